"""Alerts, risk reduction, breaches and suspensions. In `gold_day` one lot is one point of utilisation."""

import pytest

from tests.support.day import gold_day, types


def test_an_alert_names_only_the_highest_level_newly_reached():
    day = gold_day()
    assert day.trade(59) == []
    [alert] = day.trade(17)
    assert (alert["level_pct"], alert["utilisation_pct"]) == ("75.00", "76.00")


@pytest.mark.parametrize(("dip", "expected"), [(5, []), (6, ["alert"])])
def test_a_level_rearms_only_more_than_five_points_below_itself(dip, expected):
    day = gold_day()
    day.trade(60)
    day.trade(-dip)
    assert types(day.trade(dip)) == expected


def test_risk_reduction_starts_at_ninety_and_ends_below_eighty_five():
    day = gold_day()
    day.trade(89)
    assert types(day.trade(1)) == ["alert", "risk_reduction"]
    assert day.trade(-5) == []
    assert [event["active"] for event in day.trade(-1)] == [False]


def test_a_hundred_percent_is_no_breach_and_one_paisa_more_is():
    day = gold_day()
    assert "breach" not in types(day.trade(100))
    breach, suspend = day.deposit("-0.01")
    assert (breach["reason"], breach["shortage"], suspend["reasons"]) == ("margin", "0.01", ["margin"])
    assert types(day.deposit("0.01")) == ["breach_cleared", "resume"]


def test_a_suspended_member_breaches_once_and_its_trades_are_still_booked():
    day = gold_day()
    assert types(day.trade(101)) == ["alert", "risk_reduction", "breach", "suspend"]
    assert day.trade(9) == []
    assert day.statement()["margin"] == "11000000.00"


def test_the_trade_that_crosses_is_named_inside_a_batch():
    day = gold_day()
    for lots in (99, 1, 3, 50, -150):
        day.trade(lots, id=f"lots {lots}")
    fresh = gold_day()
    events = fresh.replay.feed(day.lines[len(fresh.lines) :], "batch", range(5))
    [breach] = [event for event in events if type(event).__name__ == "Breach"]
    assert (breach.cause.id, breach.shortage) == ("lots 3", "300000.00")


def test_margin_with_nothing_available_is_above_every_level():
    events = gold_day(cash=None).trade(1)
    assert types(events) == ["alert", "risk_reduction", "breach", "suspend"]
    assert (events[0]["level_pct"], events[0]["utilisation_pct"]) == ("90.00", None)


def test_a_trading_member_without_a_limit_has_a_limit_of_zero():
    suspend = gold_day().trade(1, tm="TM1", client="A")[-1]
    assert (suspend["scope"], suspend["tm"], suspend["reason"]) == ("tm", "TM1", "tm_limit")


def test_the_members_events_come_before_its_trading_members_by_name():
    day = gold_day()
    for tm in ("TM2", "TM1"):
        day.send("limit", member="CM1", tm=tm, amount=50_00_000)
        day.trade(25, tm=tm)
    suspended = [event.get("tm") for event in day.price(30_000, confirmed=True) if event["type"] == "suspend"]
    assert suspended == [None, "TM1", "TM2"]


def test_only_an_operator_lifts_a_halt():
    day = gold_day()
    assert types(day.send("halt", member="CM1", by="ops")) == ["acknowledged", "suspend"]
    assert day.trade(101)[-1]["reasons"] == ["margin", "manual"]
    assert day.trade(-101)[-1]["reasons"] == ["manual"]
    assert types(day.send("release", member="CM1", by="ops")) == ["acknowledged", "resume"]


def test_a_release_does_not_lift_a_breach():
    day = gold_day()
    day.trade(101)
    assert types(day.send("release", member="CM1", by="ops")) == ["acknowledged"]
    assert day.statement()["mode"] == "suspended"


@pytest.mark.parametrize(
    ("rules", "expected"),
    [(None, ["breach"]), ("[[levels]]\nmtm_loss_suspends = true", ["breach", "suspend"])],
)
def test_an_mtm_loss_suspends_only_where_the_rulebook_says_so(rules, expected):
    day = gold_day(rules=rules)
    day.trade(50, client="A")
    day.trade(-5, client="B")
    assert day.price(8500) == []
    events = day.price(8499)
    assert types(events) == expected
    assert (events[0]["reason"], events[0]["shortage"]) == ("mtm_loss", "5000.00")


def test_previous_seq_links_a_members_events_on_each_topic():
    events = gold_day().trade(101)
    assert [(event["seq"], event["previous_seq"]) for event in events] == [(1, 0), (2, 0), (3, 1), (4, 2)]
