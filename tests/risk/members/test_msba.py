"""MCXCCL/RISK/188/2024, clause by clause. The member's crore covers 100 lots, so a lot is a lakh."""

import pytest

from tests.support.day import gold_day, types
from tests.support.figures import LAKH, pick, text


def msba_day(setting="", start="2024-09-02"):
    return gold_day(start=f"{start}T09:00:00", rules=f"[[msba]]\n{setting}" if setting else None)


def fall_short(day, date, *lakhs):
    """Crosses 100% by each amount in turn, squares off, and ends the day."""
    day.at(f"{date}T11:00:00")
    lots = int(float(day.statement()["available"])) // LAKH
    for shortage in lakhs:
        day.trade(lots + shortage)
        day.trade(-lots - shortage)
    day.end()


def noticed_day(setting=""):
    """Twenty lakh, noticed on Wednesday 4 September and blocked on Monday the 9th."""
    day = msba_day(setting)
    for date, lakhs in (("2024-09-02", 6), ("2024-09-03", 9), ("2024-09-04", 5)):
        fall_short(day, date, lakhs)
    return day


def notices(day):
    return [float(event["amount"]) / LAKH for event in day.of("msba_notice")]


def test_a_third_occasion_of_five_lakh_or_more_brings_a_notice_of_their_sum():
    day = noticed_day()
    assert pick(day.of("msba_notice"), "amount", "block_date") == [(text(20 * LAKH), "2024-09-09")]
    assert day.of("msba_notice")[0]["ts"].startswith("2024-09-04")


def test_a_paisa_under_five_lakh_is_no_occasion():
    day = msba_day()
    day.deposit("0.01")
    for date, lakhs in (("2024-09-02", 6), ("2024-09-03", 9), ("2024-09-04", 5)):
        fall_short(day, date, lakhs)
    assert notices(day) == []


@pytest.mark.parametrize(("third", "expected"), [("2024-10-01", [20]), ("2024-10-02", [])])
def test_the_window_is_thirty_calendar_days(third, expected):
    day = msba_day()
    for date, lakhs in (("2024-09-02", 6), ("2024-09-03", 9), (third, 5)):
        fall_short(day, date, lakhs)
    assert notices(day) == expected


def test_the_shortage_is_that_of_the_trade_or_tick_that_crossed():
    day = msba_day()
    fall_short(day, "2024-09-02", 6)
    fall_short(day, "2024-09-03", 9)
    day.at("2024-09-04T11:00:00")
    day.trade(100)
    day.price(10_700)
    day.trade(50, price=10_700)
    day.price(12_000)
    day.end()
    assert notices(day) == [22]


def test_a_small_crossing_that_grows_is_no_occasion():
    day = msba_day()
    fall_short(day, "2024-09-02", 6)
    fall_short(day, "2024-09-03", 9)
    day.at("2024-09-04T11:00:00")
    day.trade(101)
    day.trade(50)
    day.end()
    assert notices(day) == []


def test_of_several_shortages_in_a_day_the_highest_counts():
    day = msba_day()
    for date, lakhs in (("2024-09-02", (5, 11, 7)), ("2024-09-03", (5,)), ("2024-09-04", (2, 5))):
        fall_short(day, date, *lakhs)
    assert notices(day) == [21]


@pytest.mark.parametrize(("occasion", "expected"), [("day", []), ("crossing", [11])])
def test_the_setting_for_what_counts_as_an_occasion(occasion, expected):
    day = msba_day(f'occasion = "{occasion}"')
    fall_short(day, "2024-09-02", 5, 11, 7)
    assert notices(day) == expected


@pytest.mark.parametrize(("in_sum", "expected"), [("false", [15]), ("true", [17])])
def test_the_setting_for_smaller_shortages_in_the_sum(in_sum, expected):
    day = msba_day(f"small_shortages_in_sum = {in_sum}")
    for number, lakhs in enumerate((2, 5, 5, 5)):
        fall_short(day, f"2024-09-0{2 + number}", lakhs)
    assert notices(day) == expected


def test_two_clear_settlement_days_pass_over_weekends_and_the_segments_holidays():
    day = msba_day()
    day.send("holiday", segment="commodity", date="2024-09-06")
    day.send("holiday", segment="securities", date="2024-09-09")
    for date in ("2024-09-02", "2024-09-03", "2024-09-04"):
        fall_short(day, date, 5)
    assert pick(day.of("msba_notice"), "block_date") == [("2024-09-10",)]


def test_the_amount_is_blocked_at_the_start_of_t_plus_3_and_covers_no_margin():
    day = noticed_day()
    assert day.at("2024-09-08T23:59:59") == []
    expected = [("msba_block", "2024-09-09T00:00:00+05:30", text(20 * LAKH), "2024-10-09")]
    assert pick(day.at("2024-09-09T09:00:00"), "type", "ts", "amount", "release_date") == expected
    day.trade(81)
    assert pick(day.of("breach")[-1:], "shortage") == [(text(LAKH),)]


def test_at_85_percent_the_member_is_suspended_until_it_adds_collateral_or_reduces():
    day = noticed_day()
    day.at("2024-09-05T11:00:00")
    day.trade(68)
    assert pick(day.at("2024-09-09T09:00:00")[-1:], "type", "reasons") == [("suspend", ["msba"])]
    assert types(day.deposit("0.01")) == ["resume"]
    assert types(day.trade(1)) == ["suspend"]
    assert types(day.trade(-1)) == ["resume"]


@pytest.mark.parametrize(("test", "later"), [("while_blocked", ["suspend"]), ("at_blocking", [])])
def test_the_setting_for_when_the_85_percent_test_applies(test, later):
    day = noticed_day(f'suspend_test = "{test}"')
    day.trade(68)
    assert "suspend" in types(day.at("2024-09-09T09:00:00"))
    assert types(day.trade(1)) == []
    assert types(day.trade(-2)) == ["resume"]
    assert types(day.trade(2)) == later


def test_a_crossing_caused_by_the_block_is_no_occasion():
    day = noticed_day()
    day.trade(95)
    assert "breach" in types(day.at("2024-09-09T09:00:00"))
    day.end()
    assert notices(day) == [20]


def test_a_higher_total_replaces_the_block_and_starts_its_thirty_days_again():
    day = noticed_day()
    fall_short(day, "2024-09-10", 7)
    fall_short(day, "2024-09-11")
    day.at("2024-10-12T09:00:00")
    expected = [(text(20 * LAKH), "2024-10-09"), (text(27 * LAKH), "2024-10-13")]
    assert pick(day.of("msba_block"), "amount", "release_date") == expected
    assert not day.of("msba_release")


def test_after_thirty_days_the_block_is_released_and_the_suspension_ends():
    day = noticed_day()
    day.trade(68)
    day.at("2024-10-08T23:59:00")
    assert day.statement()["mode"] == "suspended"
    expected = [("msba_release", text(20 * LAKH), "0.00"), ("resume", None, None)]
    assert pick(day.at("2024-10-09T00:00:00"), "type", "amount", "retained") == expected


def test_what_is_still_required_is_retained_for_another_thirty_days():
    day = noticed_day()
    for date in ("2024-10-04", "2024-10-07", "2024-10-08"):
        fall_short(day, date, 5)
    day.at("2024-11-08T09:00:00")
    expected = [(text(5 * LAKH), text(15 * LAKH), "2024-11-08"), (text(15 * LAKH), "0.00", None)]
    assert pick(day.of("msba_release"), "amount", "retained", "release_date") == expected


def test_the_first_assessment_is_on_1_august_2024_and_looks_back_into_july():
    day = msba_day(start="2024-07-29")
    for date in ("2024-07-29", "2024-07-30", "2024-07-31"):
        fall_short(day, date, 5)
    assert notices(day) == []
    fall_short(day, "2024-08-01")
    assert notices(day) == [15]
