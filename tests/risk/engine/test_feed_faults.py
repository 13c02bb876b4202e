"""Repeats, conflicts, cancels, stale and late messages, and those that come before what they name."""

import pytest

from tests.support.day import Day, gold_day, types


def lots_held(day):
    return float(day.statement()["margin"]) / 1_00_000


def test_a_repeat_is_ignored_whatever_its_time_of_day():
    day = gold_day()
    day.trade(5, id="1")
    assert day.trade(5, id="1", after=3600) == []
    assert lots_held(day) == 5


@pytest.mark.parametrize("change", [{"lots": 6}, {"price": 10_001}])
def test_a_repeat_with_other_content_is_a_conflict(change):
    day = gold_day()
    day.trade(5, id="1")
    [rejected] = day.trade(**{"lots": 5} | change, id="1")
    assert (rejected["code"], lots_held(day)) == ("conflict", 5)


@pytest.mark.parametrize("change", [{"client": "B"}, {"contract": "H"}, {"after": 86_400}])
def test_an_id_may_come_again_for_another_account_contract_or_day(change):
    day = gold_day()
    day.future("H")
    day.trade(5, id="1")
    day.trade(5, id="1", **change)
    assert lots_held(day) == 10


def test_fridays_trades_are_known_on_monday_and_too_old_on_tuesday():
    day = gold_day(start="2024-09-06T09:00:00")
    day.trade(5)
    friday = day.lines[-1]
    day.at("2024-09-09T09:00:00")
    assert day.raw(friday) == []
    day.at("2024-09-10T09:00:00")
    assert [event["code"] for event in day.raw(friday)] == ["too_old"]
    assert lots_held(day) == 5


def test_a_collateral_id_belongs_to_one_movement_across_members():
    day = gold_day()
    day.member("CM2")
    day.deposit(100, id="X")
    assert day.deposit("100.00", id="X") == []
    assert [event["code"] for event in day.deposit(100, member="CM2", id="X")] == ["conflict"]
    assert [day.statement(name)["collateral"] for name in ("CM1", "CM2")] == ["10000100.00", "0.00"]


def test_a_withdrawal_of_more_than_is_there_changes_nothing():
    day = gold_day(cash=100)
    [rejected] = day.deposit("-100.01")
    assert (rejected["detail"].split(":")[0], day.statement()["collateral"]) == ("amount", "100.00")


def cancel(day, trade_id, **fields):
    return day.send("trade_cancel", id=trade_id, side="buy", member="CM1", contract="G", **fields)


def test_a_cancel_undoes_margin_and_loss_once_and_the_trade_cannot_return():
    day = gold_day()
    day.trade(101, id="1", price=10_500)
    assert "resume" in types(cancel(day, "1"))
    assert cancel(day, "1") + day.trade(101, id="1", price=10_500) == []
    statement = day.statement()
    assert (statement["margin"], statement["mtm_loss"]) == ("0.00", "0.00")


def test_a_trade_whose_cancel_came_first_never_suspends():
    day = gold_day()
    assert types(cancel(day, "1")) == ["held"]
    assert day.trade(500, id="1") == []
    statement = day.statement()
    assert (statement["margin"], statement["held"]) == ("0.00", 0)


def test_yesterdays_trade_is_cancelled_by_its_date():
    day = gold_day()
    day.trade(5, id="1", price=9_000)
    day.end(settlement_prices={"G": 11_000})
    day.at("2024-09-03T09:00:00")
    day.price(10_000)
    cancel(day, "1", trade_date="2024-09-02")
    statement = day.statement()
    assert (statement["margin"], statement["mtm_loss"]) == ("0.00", "0.00")


def test_a_cancel_whose_trade_never_comes_is_rejected_in_the_end():
    day = gold_day()
    cancel(day, "1")
    assert [event["code"] for event in day.at("2024-09-04T09:00:00")] == ["too_old"]


def test_stale_prices_rates_limits_and_commands_undo_nothing():
    day, early = gold_day(), "2024-09-02T09:00:03"
    day.price(10_000)
    day.send("limit", member="CM1", tm="T", amount=50_00_000)
    day.send("halt", member="CM1", by="ops")
    day.trade(1, tm="T")
    before = day.statement()
    day.price(1, ts=early)
    day.send("margin_rates", commodity="GOLD", initial_pct=1, elm_pct=1, ts=early)
    day.send("limit", member="CM1", tm="T", amount=1, ts=early)
    day.send("release", member="CM1", by="ops", ts=early)
    after = day.statement()
    assert [after[key] == before[key] for key in ("margin", "mode", "trading_members")] == [True] * 3


def test_a_late_message_is_applied_at_the_clocks_time():
    day = gold_day()
    day.at("2024-09-02T11:00:00")
    assert day.trade(60, ts="2024-09-02T04:00:00Z")[0]["ts"] == "2024-09-02T11:00:00+05:30"


def test_a_held_trade_is_counted_warned_of_and_applied_when_its_contract_comes():
    day = gold_day()
    assert types(day.trade(101, "H")) == ["held"]
    assert day.statement()["held"] == 1
    assert [(event["type"], event["member"]) for event in day.end()] == [("warning", "CM1")]
    day.at("2024-09-09T09:00:00")
    assert "suspend" in types(day.future("H"))
    assert day.statement()["held"] == 0


def test_a_new_members_held_collateral_counts_before_its_held_trades():
    day = gold_day()
    day.trade(5, member="CM2")
    day.deposit(1_00_00_000, member="CM2")
    assert day.member("CM2") == []
    assert day.statement("CM2")["utilisation_pct"] == "5.00"


@pytest.mark.parametrize("kind", ["halt", "release", "report"])
def test_a_command_for_an_unknown_member_is_rejected(kind):
    [rejected] = gold_day().send(kind, member="CM9", by=None if kind == "report" else "ops")
    assert (rejected["code"], rejected["detail"]) == ("invalid", "member: CM9 is not known")


def test_a_commodity_without_rates_gets_the_fallback_and_a_warning():
    day = Day()
    day.future()
    day.member(cash=1_00_00_000)
    assert types(day.trade(1)) == ["warning"]
    assert day.statement()["margin"] == "212500.00"


def test_repeating_a_day_end_changes_nothing():
    day = gold_day()
    day.trade(5)
    day.end()
    day.price(9_000)
    assert day.end() == []
    assert day.statement()["mtm_loss"] == "500000.00"


def test_a_refused_withdrawal_that_is_delivered_again_stays_refused():
    day = gold_day()
    day.trade(60)
    assert types(day.deposit(-1_50_00_000, id="W")) == ["rejected"]
    day.deposit(1_00_00_000)
    assert types(day.deposit(-1_50_00_000, id="W")) == ["rejected"]
    day.deposit(-1, id="W")  # corrected
    assert day.statement()["collateral"] == "19999999.00"


def test_a_repeat_of_a_held_trade_is_held_once_whatever_its_time_of_day():
    day = gold_day()
    assert [types(day.trade(5, "LATER", id="T")) for _ in range(2)] == [["held"], []]
    assert day.statement()["held"] == 1


def test_a_reference_price_that_is_held_over_a_day_end_lapses():
    day = gold_day()
    day.send("reference_price", contract="C", price=20, previous_close=80)
    day.end()
    day.future("C", "CRUDEOIL", 2_000, lot_units=100)
    day.trade(1, "C", 2_000)
    day.price(1_900, "C")
    assert day.statement()["components"]["price_move"] == "0.00"


def test_a_rejection_by_the_intake_names_its_member_and_message():
    day = gold_day()
    day.member("CM2")
    (rejected,) = day.deposit(5, "CM2", id="C1")
    assert (rejected["member"], rejected["cause"]) == ("CM2", {"type": "collateral", "number": 6, "id": "C1"})


def test_a_halt_of_a_trading_member_not_seen_before_is_carried_out_with_a_warning():
    day = gold_day()
    assert types(day.send("halt", member="CM1", tm="TYPO", by="desk")) == [
        "warning",
        "acknowledged",
        "suspend",
    ]
