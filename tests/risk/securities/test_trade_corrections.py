"""Amendments, held corrections, and trades that are late or make no sense."""

from random import Random

import pytest

from tests.risk.securities.test_intraday_mtm import Bank
from tests.support.day import types
from tests.support.figures import CRORE, text

NAMED = {"id": "T", "member": "CM1", "security": "A", "side": "buy"}


def trade(bank, crores=100, **fields):
    usual = {"face_value": crores * CRORE, "price": 100, "settlement_date": "2025-10-07"}
    return bank.send("security_trade", **NAMED | usual | fields)


def amend(bank, new, **fields):
    return bank.send("trade_amend", new=new, **NAMED | fields)


def initial(bank):
    return bank.statement()["components"]["initial"]


def test_an_amended_trade_keeps_its_place_in_the_queue():
    bank = Bank()
    trade(bank, 10)
    trade(bank, 10, id="LATER", price=90)
    trade(bank, 10, id="SALE", side="sell")
    amend(bank, {"price": 101})
    # Ten lakh lost on the match, and 2% of the later nine crore.
    assert initial(bank) == text(10_00_000 + 18_00_000)


def test_the_original_and_each_amended_form_are_repeats_and_any_other_conflicts():
    bank = Bank()
    trade(bank)
    amend(bank, {"face_value": 50 * CRORE})
    amend(bank, {"price": 98})
    assert trade(bank) == trade(bank, 50) == trade(bank, 50, price=98) == []
    assert trade(bank, 51)[0]["code"] == "conflict"
    assert initial(bank) == text(98_00_000)


@pytest.mark.parametrize(("kind", "margin"), [("trade_amend", 20_00_000), ("trade_cancel", 0)])
@pytest.mark.parametrize("seconds", [3600, 3601])
def test_a_held_correction_takes_its_trade_for_an_hour(kind, margin, seconds):
    bank = Bank(cash=CRORE)
    new = {"new": {"face_value": 10 * CRORE}} if kind == "trade_amend" else {}
    assert types(bank.send(kind, **NAMED, **new)) == ["held"]
    events = trade(bank, after=seconds)
    is_late = seconds > 3600
    assert ("breach" in types(events)) == is_late
    assert ("correction_not_applied" in [each.get("code") for each in events]) == is_late
    assert initial(bank) == text(2 * CRORE if is_late else margin)


@pytest.mark.parametrize("fate", ["cancelled", "settled"])
def test_a_trade_that_is_gone_cannot_be_amended(fate):
    bank = Bank()
    trade(bank, settlement_date="2025-10-06")
    bank.send("trade_cancel", **NAMED) if fate == "cancelled" else bank.end("securities")
    (event,) = amend(bank, {"price": 99})
    assert (event["type"], fate in event["detail"]) == ("rejected", True)
    assert initial(bank) == "0.00"


def test_a_security_trade_has_no_trading_member():
    bank = Bank()
    trade(bank)
    assert amend(bank, {"tm": "X", "price": 50})[0]["detail"].startswith("new.tm:")
    assert amend(bank, {"price": 50}, tm="X")[0]["detail"].startswith("tm:")
    assert initial(bank) == text(2 * CRORE)


@pytest.mark.parametrize(("settles", "why"), [("2025-10-03", "before the trade"), ("2035-10-08", "matures")])
def test_an_impossible_settlement_date_is_rejected_and_the_id_stays_free(settles, why):
    bank = Bank()
    (event,) = trade(bank, settlement_date=settles)
    assert (event["code"], event["detail"].split(":")[0]) == ("invalid", "settlement_date")
    assert why in event["detail"]
    trade(bank)
    assert initial(bank) == text(2 * CRORE)


def test_a_late_trade_that_has_settled_is_neither_margined_nor_rejected():
    bank = Bank(cash=CRORE)
    bank.at("2025-10-07T18:00:00")
    bank.end("securities")
    assert trade(bank, ts="2025-10-06T10:00:00") == []
    assert bank.send("trade_cancel", **NAMED, trade_date="2025-10-06") == []
    assert initial(bank) == "0.00"
    assert "breach" in types(trade(bank, id="OPEN", settlement_date="2025-10-08"))


def test_a_trade_for_a_holiday_nets_with_the_next_days_until_the_holiday_is_withdrawn():
    bank, holiday = Bank(), {"segment": "securities", "date": "2025-10-07"}
    trade(bank)
    trade(bank, id="SALE", side="sell", settlement_date="2025-10-08")
    apart = text(4 * CRORE + 4_000)  # with 2% of one day's interest
    assert initial(bank) == apart
    bank.send("holiday", **holiday)
    assert initial(bank) == "0.00"
    bank.send("holiday", **holiday, active=False)
    assert initial(bank) == apart


def test_the_day_end_of_a_holiday_settles_nothing():
    bank = Bank()
    bank.send("holiday", segment="securities", date="2025-10-07")
    trade(bank)
    for day, margin in (("07", 2 * CRORE + 4_000), ("08", 0)):
        bank.at(f"2025-10-{day}T18:00:00")
        bank.end("securities")
        assert initial(bank) == text(margin)


@pytest.mark.parametrize("seed", range(12))
def test_an_amendment_leaves_what_the_right_trade_would_have(seed):
    def play(is_right):
        random, bank = Random(seed), Bank(cash=0)
        bank.pledge(400, "A")

        def terms():
            return {"face_value": random.randint(1, 90) * CRORE, "price": random.randint(9950, 10050) / 100}

        mistakes = []
        for number in range(10):
            named = {"id": number, "security": random.choice("AB"), "side": random.choice(["buy", "sell"])}
            right, keys = terms(), random.sample(["face_value", "price"], random.randint(0, 2))
            wrong = {key: terms()[key] for key in keys}
            settles = random.choice(["2025-10-08", "2025-10-09"])
            trade(bank, **named, **right | ({} if is_right else wrong), settlement_date=settles)
            mistakes += [(named, {key: right[key]}) for key in keys]
        if seed % 3:
            bank.end("securities", settlement_prices={"A": random.choice([99, 101]), "B": 99.5})
            bank.at("2025-10-07T09:00:00")
        if seed % 3 == 2:
            listing = {"kind": "bond", "coupon_pct": 7.2, "haircut_pct": 20, "margin_factor_pct": 2}
            bank.send("security", security="B", maturity="2036-10-07", previous_close=100.7, **listing)
        for named, new in [] if is_right else mistakes:
            amend(bank, new, **named, trade_date="2025-10-06")
        bank.at(f"{bank.now.date()}T10:00:00")
        bank.market(A=97, B=97.5)
        bank.send("assess")
        assert not bank.of("rejected", "held")
        view, statement = bank.replay.engine.view, bank.statement()
        figures = {key: statement[key] for key in ("margin", "components", "collateral", "mode")}
        return figures, view.securities.assessment(view.members["CM1"]), view.securities.calls("CM1").called

    assert play(is_right=False) == play(is_right=True)
