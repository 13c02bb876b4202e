"""MCCIL's Annexure 2. One lot is margined at one lakh."""

import pytest

from tests.support.day import gold_day
from tests.support.figures import LAKH, pick, text


@pytest.fixture
def day():
    day = gold_day()
    day.send("limit", member="CM1", tm="T", amount=20 * LAKH)
    day.deposit(5 * LAKH, tm="T", client="A")
    day.deposit(3 * LAKH, tm="T")
    return day


def blocked(day):
    """Against the trading member's limit and the member's collateral, in lakhs."""
    statement = day.statement()
    return float(statement["trading_members"]["T"]["margin"]) / LAKH, float(statement["margin"]) / LAKH


def test_a_client_is_not_watched(day):
    assert day.trade(50, client="DIRECT") == []


def test_the_member_is_watched_on_all_its_accounts_against_its_own_collateral(day):
    day.trade(40)
    day.trade(-49, client="DIRECT")
    day.trade(11, tm="T")
    breach = [event for event in day.trade(4, tm="T", client="B") if event["type"] == "breach"]
    assert pick(breach, "scope", "reason", "shortage") == [("member", "margin", text(LAKH))]


def test_unused_repledge_helps_neither_the_member_nor_another_client(day):
    day.trade(10)
    day.trade(7, tm="T", client="B")
    assert blocked(day) == (4, 14)
    assert day.statement()["available"] == text(100 * LAKH)


def test_scenario_1_margin_is_blocked_from_the_owners_repledge(day):
    day.trade(5, tm="T", client="A")
    day.trade(3, tm="T")
    assert blocked(day) == (0, 0)


def test_scenario_2_a_clients_excess_falls_on_the_trading_members_repledge(day):
    day.trade(8, tm="T", client="A")
    assert blocked(day) == (0, 0)
    day.trade(1, tm="T", client="A")
    assert blocked(day) == (1, 1)


def test_scenario_3_the_trading_members_excess_falls_on_its_limit_and_the_member(day):
    day.trade(10, tm="T")
    assert blocked(day) == (7, 7)


def test_a_trading_member_is_watched_against_its_limit_and_none_set_is_zero(day):
    day.trade(23, tm="T")
    assert not day.of("breach")
    day.trade(1, tm="T")
    day.trade(2, tm="UNSET")
    expected = [("T", "tm_limit", text(LAKH)), ("UNSET", "tm_limit", text(2 * LAKH))]
    assert pick(day.of("breach"), "tm", "reason", "shortage") == expected
    assert day.statement()["mode"] == "normal"


def test_repledged_securities_count_after_their_haircut(day):
    terms = {"kind": "bill", "maturity": "2025-06-05", "haircut_pct": 20, "margin_factor_pct": 1}
    day.send("security", security="BILL", previous_close=95, **terms)
    day.send("collateral", id="P", member="CM1", tm="T", client="B", security="BILL", face_value=25 * LAKH)
    day.trade(24, tm="T", client="B")
    assert blocked(day) == (2, 2)
