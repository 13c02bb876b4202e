"""Amended trades and corrected settlement prices. In `gold_day` one lot is margined at one lakh."""

from random import Random

import pytest

from tests.support.day import codes, gold_day, types

FIGURES = ("margin", "available", "components", "mtm_loss", "blocked_concentration", "mode", "held")


def amend(day, new, id="T", contract="G", side="buy", **fields):
    return day.send("trade_amend", id=id, member="CM1", contract=contract, side=side, new=new, **fields)


def figures(day):
    statement = day.statement()
    tms = {name: line["margin"] for name, line in statement["trading_members"].items()}
    return {key: statement[key] for key in FIGURES} | tms


def test_a_change_of_account_crosses_no_level_on_the_way():
    day = gold_day()
    day.trade(-50, client="A")
    day.trade(50, client="A", id="T")
    day.trade(-50, client="B")
    assert amend(day, {"client": "B"}, client="A") == []
    assert day.statement()["margin"] == "5000000.00"


def test_every_version_of_an_amended_trade_is_a_repeat_and_no_older_amendment_undoes_a_newer():
    day = gold_day()
    day.trade(30, id="T")
    amend(day, {"lots": 3})
    amend(day, {"lots": 5})
    amend(day, {"client": "B"})
    for line in day.lines[-4:]:
        assert day.raw(line) == []
    assert day.trade(3, id="T") + day.trade(5, id="T", client="B") + amend(day, {"client": "B"}) == []
    assert codes(day.trade(4, id="T")) == ["conflict"]
    assert day.statement()["margin"] == "500000.00"


def test_a_moved_trade_goes_by_its_new_account_and_can_come_back():
    day = gold_day()
    day.trade(30, id="T", client="A")
    amend(day, {"client": None}, client="A")
    (refusal,) = day.send("trade_cancel", id="T", member="CM1", client="A", contract="G", side="buy")
    assert "moved to CM1 / own book" in refusal["detail"]
    assert amend(day, {"client": "A", "lots": 7}) == []
    assert day.statement()["margin"] == "700000.00"
    assert day.send("trade_cancel", id="T", member="CM1", client="A", contract="G", side="buy") == []
    assert day.statement()["margin"] == "0.00"
    assert "has been cancelled" in amend(day, {"lots": 1}, client="A")[0]["detail"]


@pytest.mark.parametrize(
    ("new", "words"),
    [
        ({}, "new: give at least one"),
        ({"lots": 0}, "new.lots"),
        ({"face_value": 5}, "new.face_value"),
        ({"price": 10**8, "lots": 1}, "new.price: one lot would be worth"),
        ({"client": "B", "lots": 1}, "already has a trade T"),
    ],
)
def test_a_refused_amendment_changes_nothing(new, words):
    day = gold_day()
    day.trade(30, id="T")
    day.trade(2, id="T", client="B")
    (refusal,) = amend(day, new)
    assert words in refusal["detail"]
    assert day.statement()["margin"] == "3200000.00"


def test_amendments_ahead_of_their_trade_are_held_and_it_never_counts_as_it_came():
    day = gold_day()
    assert types(amend(day, {"lots": 2}, client="B") + amend(day, {"client": "B"})) == ["held", "held"]
    assert day.trade(200, id="T") == []
    assert (day.statement()["margin"], day.statement()["held"]) == ("200000.00", 0)


@pytest.mark.parametrize("seed", range(30))
def test_an_amendment_leaves_the_state_that_the_right_trade_would_have(seed):
    draw = Random(seed)

    def terms():
        return {
            "lots": draw.randint(1, 40),
            "price": draw.randint(9_000, 11_000),
            "tm": draw.choice([None, "TM1"]),
            "client": draw.choice([None, "A", "B"]),
        }

    trades = [
        terms() | {"id": f"T{n}", "contract": draw.choice("GFO"), "side": draw.choice(["buy", "sell"])}
        for n in range(10)
    ]
    slips = {
        n: {key: value for key, value in terms().items() if draw.random() < 0.6}
        for n in draw.sample(range(10), 4)
    }
    is_overnight, is_ahead = seed % 3 == 1, seed % 3 == 2

    def play(slips):
        day = gold_day(cash=10**9)
        day.future("F", expiry="2026-10-05")
        day.future("O", previous_close=400, kind="put", underlying="G", strike=10_000)
        day.send("limit", member="CM1", tm="TM1", amount=10**9)

        def put_right():
            for number, slip in slips.items():
                wrong = {
                    key: value
                    for key, value in (trades[number] | slip).items()
                    if key not in ("lots", "price")
                }
                if slip:
                    amend(day, {key: trades[number][key] for key in slip}, trade_date="2024-09-02", **wrong)

        if is_ahead:
            put_right()
        for number, trade in enumerate(trades):
            day.send("trade", member="CM1", **trade | slips.get(number, {}))
        day.price(10_200)
        if is_overnight:
            day.end()
            day.at("2024-09-03T10:00:00")
        if not is_ahead:
            put_right()
        day.price(9_900)
        first = figures(day)
        day.end()
        day.price(10_100, after=86_400)
        assert not day.of("rejected")
        return first, figures(day)

    assert play(slips) == play({})


def close(day, prices, **fields):
    return day.end(date="2024-09-02", settlement_prices=prices, **fields)


@pytest.mark.parametrize("has_moved", [False, True])
def test_a_second_day_end_leaves_what_the_right_one_would_have(has_moved):
    right = {"G": 10_400, "O": 250}

    def play(first, second):
        day = gold_day(cash=10**9)
        day.future("O", previous_close=400, kind="put", underlying="G", strike=10_000)
        day.trade(1_200, client="A")
        day.trade(-30, "O", 400, client="B")
        day.price(10_000, open_interest=10_000)
        close(day, first)
        day.at("2024-09-03T09:30:00")
        day.trade(-500, client="A", price=10_350)
        if has_moved:
            day.price(10_300, open_interest=90_000)
        if second:
            assert codes(close(day, second)) == ["settlement_corrected"]
        day.price(10_250)
        return figures(day)

    assert play({"G": 10_100, "O": 330}, right) == play(right, None) != play({"G": 10_100, "O": 330}, None)


def test_no_earlier_or_repeated_day_end_undoes_a_correction():
    day = gold_day()
    day.trade(10)
    for price in (10_100, 10_200, 10_300):
        close(day, {"G": price})
    for line in day.lines[-3:]:
        assert day.raw(line) == []
    day.future(previous_close=10_500)
    assert close(day, {"G": 10_300}) == []
    assert day.statement()["margin"] == "1050000.00"


def test_a_correction_of_an_earlier_date_says_that_it_is_too_late():
    day = gold_day()
    day.end()
    day.end(after=86_400, date="2024-09-03")
    assert codes(close(day, {"G": 10_100})) == ["late_day_end"]


def test_an_occasion_that_a_false_settlement_price_caused_goes_with_it():
    day = gold_day()
    occasions = [{"date": f"2024-08-{each}", "amount": 600_000} for each in (27, 28)]
    day.send("opening", member="CM1", msba={"occasions": occasions})
    day.trade(80)
    assert close(day, {"G": 20_000})[-1]["amount"] == "7200000.00"
    assert [each["amount"] for each in close(day, {"G": 15_000}) if "block_date" in each] == ["3200000.00"]
    assert [each["amount"] for each in close(day, {"G": 10_000}) if "block_date" in each] == ["0.00"]
    day.at("2024-09-09T10:00:00")
    assert (day.statement()["blocked_msba"], day.statement()["mode"]) == ("0.00", "normal")


def test_a_settlement_price_that_lost_a_digit_can_be_corrected():
    day = gold_day()
    day.trade(10)
    close(day, {"G": 1_010})
    close(day, {"G": 10_105})
    assert day.statement()["margin"] == "1010500.00"
