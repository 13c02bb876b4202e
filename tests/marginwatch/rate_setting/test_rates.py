"""Rates from price histories, against figures worked by hand."""

import json
import math
from datetime import date, timedelta
from pathlib import Path

import pytest

import marginwatch

EXAMPLES = Path(__file__).parents[3] / "examples"
WEEKDAYS = [day for at in range(200) if (day := date(2026, 6, 1) + timedelta(at)).weekday() < 5]


def rows(*prices):
    return [{"date": day, "close": price} for day, price in zip(WEEKDAYS, prices, strict=False)]


def rated(history, **given):
    return marginwatch.rates(history, **{"commodity": "GOLD", "start_volatility": 1} | given)


def volatility(result):
    return float(result["messages"][0]["daily_volatility_pct"])


def after(*returns):
    variance = 0.01**2
    for each in returns:
        variance = 0.94 * variance + 0.06 * each**2
    return pytest.approx(100 * math.sqrt(variance), abs=1e-4)


def told(result, words):
    return any(words in note for note in result["notes"])


@pytest.fixture
def table(tmp_path):
    def write(text):
        (tmp_path / "history.csv").write_text(text.replace(" ", "\n") + "\n")
        return tmp_path / "history.csv"

    return write


def test_one_update_by_hand():
    # 0.9 × 0.01² + 0.1 × 0.02² = 0.00013, whose root is 1.14%.
    assert volatility(rated(rows(100, 100 * math.exp(0.02)), decay=0.9)) == 1.1402


def test_steady_returns_give_their_own_size_and_the_formulas_rate():
    prices = rows(*[1000, 1000 * math.exp(0.05)] * 20)
    (message,) = rated(prices, commodity="CRUDEOILM", start_volatility=None)["messages"]
    # 100 × (e^0.175 − 1) × √3
    assert (message["commodity"], message["initial_pct"]) == ("CRUDEOIL", "33.120000")
    assert message["daily_volatility_pct"] == "5.000000"


def test_the_floor_is_that_of_the_day_on_which_the_rate_is_used():
    history = EXAMPLES / "crude-history.csv"
    floors = [marginwatch.rates(history, date=day)["workings"][0] for day in ("2026-05-14", "2026-05-15")]
    assert [each["floor_pct"] for each in floors] == ["33", "30"]
    assert marginwatch.rates(history, "crude-2020")["messages"][0]["initial_pct"] == "100.000000"


def test_the_engine_charges_the_rate_that_was_set():
    result = marginwatch.rates(EXAMPLES / "crude-history.csv", decay=0.999, start_volatility=6)
    day = map(json.loads, (EXAMPLES / "one-lot.jsonl").read_text("utf-8").splitlines())
    (statement,) = marginwatch.replay([*result["messages"], *day], strict=True)
    rate = float(result["workings"][0]["formula_pct"])
    assert rate > 30
    assert float(statement["components"]["initial"]) == pytest.approx(6000 * rate)


def test_order_and_repeats_change_nothing():
    prices = rows(100, 103, 99)
    result = rated([*prices[::-1], prices[1]])
    assert volatility(result) == after(math.log(1.03), math.log(99 / 103))
    assert told(result, "counted once")
    assert told(result, "rolls cannot be seen")


@pytest.mark.parametrize(
    "text",
    [
        "date,expiry,close 2026-06-01,2026-06-02,100 2026-06-02,2026-06-02,102 2026-06-02,2026-07-02,200 "
        "2026-06-01,2026-07-02,170 2026-06-03,2026-07-02,210",
        "date,expiry,close 2026-05-29,2026-06-01,100 2026-06-01,2026-06-01,102 2026-06-02,2026-07-02,200 "
        "2026-06-03,2026-07-02,210",
        "date,contract,settle 2026-06-01,GOLD-JUN,100 2026-06-02,GOLD-JUN,102 2026-06-02,GOLD-JUL,200 "
        "2026-06-03,GOLD-JUL,210 2026-06-03,GOLD-JUL-200-CE,7",
        "date,close,prev_close 2026-06-02,102,100 2026-06-03,210,200",
    ],
)
def test_no_return_is_taken_across_two_contracts(table, text):
    result = rated(table(text))
    assert volatility(result) == after(math.log(1.02), math.log(1.05))
    assert not told(result, "rolls cannot be seen")


@pytest.mark.parametrize(("day", "days", "words"), [(5, 1, "holidays"), (15, 10, "scaled to one day")])
def test_holidays_are_told_from_missing_weeks(table, day, days, words):
    result = rated(table(f"date,close 2026-06-01,100 2026-06-{day:02},110"))
    assert volatility(result) == after(math.log(1.1) / math.sqrt(days))
    assert told(result, words)


def test_stale_prices_do_not_lower_the_volatility_but_one_unchanged_day_does():
    result = rated(rows(100, 105, 105, 105, 100))
    assert volatility(result) == after(math.log(1.05), math.log(1.05))
    assert told(result, "stale")
    assert volatility(rated(rows(100, 105, 105, 100))) == after(math.log(1.05), 0, math.log(1.05))


@pytest.mark.parametrize("price", [1, 0, -2884])
def test_a_collapse_gives_the_highest_rate_that_the_engine_takes(price):
    with pytest.warns(UserWarning, match="no percentage covers"):
        result = rated(rows(1500, 1436, price), commodity="CRUDEOIL")
    assert volatility(result) == after(math.log(1436 / 1500), math.log(10))
    (message,) = result["messages"]
    assert message["initial_pct"] == "200.000000"
    assert list(marginwatch.replay([message], strict=True)) == []


def test_a_commodity_with_no_rate_is_named_and_the_others_get_theirs():
    prices = [row | {"symbol": "GOLDM"} for row in rows(*[100, 101] * 20)]
    prices += [row | {"symbol": "ZINC"} for row in rows(100, 101)]
    with pytest.warns(UserWarning, match="ZINC: no rate is set: 30 or more"):
        assert [each["commodity"] for each in marginwatch.rates(prices)["messages"]] == ["GOLD"]


@pytest.mark.parametrize(
    ("history", "given", "words"),
    [
        (rows(100, 101) + rows(100, 102), {}, "2026-06-02 has another price at history, row 2"),
        (rows(100, "abc", 101), {}, "'abc' is not a number"),
        (rows(100, math.inf), {}, "'inf' is not a number"),
        (rows(100, 101), {"start_volatility": None}, "30 or more daily returns"),
        (rows(100, 101), {"date": "2026-07-01"}, "last fresh price is of 2026-06-02"),
        (rows(100, *[101] * 9), {}, "last fresh price is of 2026-06-02"),
        (rows(100, 101), {"commodity": None}, "name it with --commodity"),
        (rows(100, 101), {"decay": math.nan}, "above 0 and below 1"),
        (rows(100, 101), {"columns": {"symbol": "Item"}}, "no column is headed 'Item'"),
        ([{"when": "2026-06-01", "close": 1}], {}, "--column date=HEADING"),
        (EXAMPLES / "crude-history.csv", {}, "has no GOLD, only CRUDEOIL"),
        (rows(100, 101), {"commodity": "X" * 300}, "cannot be a commodity's name"),
        ([], {}, "expected a path"),
    ],
)
def test_what_cannot_give_a_true_rate_is_refused(history, given, words):
    with pytest.raises(marginwatch.Error, match=words):
        rated(history, **given)


def test_real_bhavcopies_give_the_front_months_returns(market_data):
    result = rated(sorted(market_data.glob("mcx/BhavCopy*")), commodity="CRUDEOIL")
    assert (result["workings"][0]["returns"], result["workings"][0]["initial_pct"]) == (3, "33")
