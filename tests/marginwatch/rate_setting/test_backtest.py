"""The back test's counts, and Kupiec's test against published values."""

from datetime import date, timedelta
from pathlib import Path
from xml.etree import ElementTree

import pytest

import marginwatch
from marginwatch.rate_setting.kupiec import kupiec

HISTORY = Path(__file__).parents[3] / "examples" / "crude-history.csv"
WEEKDAYS = [day for at in range(60) if (day := date(2026, 6, 1) + timedelta(at)).weekday() < 5]


def run(prices, days=WEEKDAYS, **given):
    """With next to no volatility, the margin is the floor of 10%."""
    rows = [{"date": day, "close": price} for day, price in zip(days, prices, strict=False)]
    method = {"commodity": "GOLD", "start_volatility": 0.01, "decay": 0.9999, "floor": 10, "period": 2}
    return marginwatch.backtest(rows, **method | given)


@pytest.mark.parametrize(("periods", "least", "most"), [(510, 2, 10), (1000, 5, 16)])
def test_kupiec_accepts_the_textbooks_range(periods, least, most):
    """The ranges in which 99% cover is not rejected at 5%: 1 < N < 11, and 4 < N < 17."""
    verdicts = [kupiec(periods, count).verdict for count in (least - 1, least, most, most + 1)]
    assert verdicts == ["too few", "consistent", "consistent", "too many"]


def test_kupiec_by_hand():
    # −2 × 250 × ln 0.99, and 2 × (10 ln 4 + 240 ln (240 ÷ 247.5))
    assert (kupiec(250, 0).statistic, kupiec(250, 0).p_value) == (5.025, 0.025)
    assert kupiec(250, 10).statistic == 12.955
    assert (kupiec(100, 1).p_value, kupiec(3, 3).verdict) == (1, "too many")
    assert kupiec(50, 0).verdict == "too short to tell"


def test_sides_and_overlaps_are_counted_apart():
    (test,) = run([100, 101, 80, 81, 88, 95, 96])["commodities"]
    # From 80 to 88 is the margin exactly, which is no exceedance.
    assert [each["exceeded"] for each in test["periods"]] == ["long", "long", None, "short", None]
    counts = [
        (each["periods"], each["exceeded"]) for side in ("long", "short") for each in test[side].values()
    ]
    assert counts == [(5, 2), (3, 1), (5, 1), (3, 0)]
    assert [each["move"] for each in test["worst"]] == ["-20", "-20", "14"]


def test_each_margin_is_what_rates_gave_that_evening():
    (test,) = marginwatch.backtest(HISTORY, rules_date="2019-01-01")["commodities"]
    for period in test["worst"][:3]:
        known = marginwatch.rates(
            HISTORY, {"commodity": {"CRUDEOIL": [{"margin_period_days": 2}]}}, date=period["start"]
        )
        assert known["workings"][0]["formula_pct"] == period["initial_pct"]
    assert len(test["worst"]) >= 3


def test_the_rules_are_those_of_each_date():
    (test,) = marginwatch.backtest(HISTORY)["commodities"]
    terms = [(each["start"], each["floor_pct"]) for each in test["terms"]]
    assert terms == [("2024-12-30", "20"), ("2025-03-21", "33"), ("2026-05-15", "30")]


def test_a_period_across_a_gap_is_not_tested():
    result = run([100, 101, 102, 50, 51, 52], WEEKDAYS[:3] + WEEKDAYS[20:])
    assert [each["move"] for each in result["commodities"][0]["periods"]] == ["2", "2"]
    assert "GOLD: periods that span a gap or an unpriced roll are not tested: 2" in result["notes"]


def test_the_step_between_contracts_is_no_loss():
    rows = [
        {"date": day, "previous_close": before, "close": after}
        for day, (before, after) in zip(WEEKDAYS, [(99, 100), (100, 101), (200, 203)], strict=False)
    ]
    (test,) = marginwatch.backtest(rows, commodity="GOLD", start_volatility=1)["commodities"]
    assert [(each["price"], each["move"]) for each in test["periods"]] == [("100", "4")]


def test_prices_at_and_below_zero_are_tested_and_drawn(tmp_path):
    result = run([100, 90, 0, -200, 50, 52], period=1, commodity="$A_{", chart=tmp_path / "chart.svg")
    exceeded = [each["exceeded"] for each in result["commodities"][0]["periods"]]
    assert exceeded == [None, "long", "long", "short", None]
    assert ElementTree.parse(tmp_path / "chart.svg").getroot().tag.endswith("svg")
    assert "long exceeded: 2" in (tmp_path / "chart.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("given", "words"),
    [({"chart": "a.txt"}, ".svg or .png"), ({"period": 0}, "1 to 30"), ({"period": 3}, "nothing to test")],
)
def test_what_cannot_be_tested_is_refused(given, words):
    with pytest.raises(marginwatch.Error, match=words):
        run([100, 101, 102], **given)


def test_real_crude_gives_the_manuals_counts(market_data):
    history = market_data / "mcx" / "crudeoil-daily-2010-2023.csv"
    (test,) = marginwatch.backtest(history, commodity="CRUDEOIL")["commodities"]
    counts = [
        (each["periods"], each["exceeded"]) for side in ("long", "short") for each in test[side].values()
    ]
    assert counts == [(3334, 15), (1592, 7), (3334, 9), (1592, 4)]
