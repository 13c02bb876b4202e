"""Balances, alone and among movements."""

import pytest

from tests.support.day import codes, gold_day

BG = {"amount": 300, "form": "bg"}


def state(day, *lines, **fields):
    return day.send(
        "collateral", id=fields.pop("id", f"B{len(day.lines)}"), member="CM1", balance=lines, **fields
    )


def held(day):
    return day.statement()["collateral"]


def test_a_balance_replaces_everything_and_drops_what_it_does_not_list():
    day = gold_day(cash=1000)
    state(day, {"amount": 500}, BG, BG, {"amount": 200, "form": "equity", "haircut_pct": 50})
    assert held(day) == "1200.00"
    state(day, BG, {"amount": 40, "form": "fdr"})
    assert held(day) == "340.00"
    state(day)
    assert held(day) == "0.00"


def test_a_balance_of_one_form_leaves_the_others():
    day = gold_day(cash=1000)
    state(day, BG, form="bg")
    state(day, {"amount": 5}, form="cash")
    assert held(day) == "305.00"


def test_no_level_is_crossed_while_one_form_takes_the_place_of_another():
    day = gold_day()
    day.trade(50)
    assert state(day, {"amount": 1}, {"amount": 1_00_00_000, "form": "fdr"}) == []


def test_a_repeated_or_stale_balance_undoes_nothing():
    day = gold_day(cash=None)
    state(day, {"amount": 500}, id="B")
    day.deposit(-100)
    assert state(day, {"amount": 500}, id="B") == state(day, BG, after=-600) == []
    assert held(day) == "400.00"


def test_a_balance_and_a_movement_that_cross_are_never_both_counted():
    day = gold_day(cash=None)
    day.deposit(100, after=600)
    assert codes(state(day, {"amount": 900}, after=-60)) == ["invalid"]
    assert state(day, {"amount": 100}) == []
    assert codes(day.deposit(100, after=-60)) == ["invalid"]
    assert held(day) == "100.00"


@pytest.mark.parametrize(
    ("line", "beside"),
    [({"amount": -1}, {}), ({"amount": 1, "haircut": 5}, {}), (BG, {"amount": 1}), (BG, {"form": "cash"})],
)
def test_a_balance_that_makes_no_sense_is_rejected(line, beside):
    day = gold_day(cash=7)
    assert day.of("rejected") == []
    state(day, line, **beside)
    assert (len(day.of("rejected")), held(day)) == (1, "7.00")
