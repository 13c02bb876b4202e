"""Striking an occasion, and notices when a day_end is late. A crore covers 100 lots, so a lot is a lakh."""

import pytest

from tests.support.day import codes, gold_day, types
from tests.support.figures import LAKH, pick, text


def fall_short(day, date, lakhs, is_closed=True):
    day.at(f"2024-{date}T11:00:00")
    lots = int(float(day.statement()["available"])) // LAKH + lakhs
    day.trade(lots, id=date)
    day.trade(-lots)
    return day.end() if is_closed else []


def with_occasions(*occasions):
    day = gold_day()
    for date, lakhs in occasions:
        fall_short(day, date, lakhs)
    return day


def strike(day, date):
    return day.send("msba_strike", member="CM1", date=f"2024-{date}", by="ops")


THREE = (("09-02", 6), ("09-03", 7), ("09-04", 8))


def test_a_notice_is_sent_again_with_its_new_total_and_that_is_blocked():
    day = with_occasions(*THREE, ("09-05", 9))
    assert pick(strike(day, "09-03"), "type", "amount", "block_date") == [
        ("acknowledged", None, None),
        ("msba_notice", "0.00", "2024-09-09"),
        ("msba_notice", text(23 * LAKH), "2024-09-10"),
    ]
    day.at("2024-09-11T10:00:00")
    assert pick(day.of("msba_block"), "amount") == [(text(23 * LAKH),)]


def test_a_block_is_worked_out_as_of_its_own_day_however_late_the_strike():
    day = with_occasions(*THREE, ("09-05", 9))
    day.at("2024-10-08T10:00:00")
    assert pick(strike(day, "09-02")[1:], "amount", "retained") == [(text(6 * LAKH), text(24 * LAKH))]


def test_striking_what_raised_a_block_brings_back_the_one_before_it():
    day = with_occasions(("09-02", 6), ("09-26", 7), ("09-27", 8), ("10-07", 20))
    day.at("2024-10-14T10:00:00")
    assert pick(strike(day, "10-07")[1:], "amount", "retained", "release_date") == [
        (text(14 * LAKH), text(21 * LAKH), "2024-11-01")
    ]


def test_a_strike_lifts_the_suspension_that_the_block_caused():
    day = with_occasions(*THREE)
    day.at("2024-09-10T10:00:00")
    day.trade(70)
    assert types(strike(day, "09-04")) == ["acknowledged", "msba_release", "resume"]


def test_a_strike_delivered_again_leaves_a_later_crossing_and_a_wrong_date_is_refused():
    day = with_occasions(*THREE[:2])
    fall_short(day, "09-04", 8, is_closed=False)
    strike(day, "09-04")
    line = day.lines[-1]
    day.trade(109)
    day.raw(line)
    assert day.end()[-1]["amount"] == text(22 * LAKH)
    assert "its latest are: 2024-09-02, 2024-09-03, 2024-09-04" in strike(day, "08-04")[0]["detail"]


@pytest.mark.parametrize(
    ("lakhs", "retained", "warnings"), [(18, ["0.00"], []), (19, [], ["msba_not_reworked"])]
)
def test_a_block_from_an_opening_is_reworked_only_if_its_occasions_came_with_it(lakhs, retained, warnings):
    day = gold_day()
    occasions = [{"date": f"2024-08-{each}", "amount": 6 * LAKH} for each in (19, 20, 21)]
    day.send(
        "opening",
        member="CM1",
        msba={"occasions": occasions, "block": lakhs * LAKH, "release_date": "2024-09-25"},
    )
    events = strike(day, "08-20")
    assert ([each["retained"] for each in events if "retained" in each], codes(events)) == (
        retained,
        warnings,
    )


@pytest.mark.parametrize(("kind", "fields"), [("trade_cancel", {}), ("trade_amend", {"new": {"lots": 1}})])
def test_correcting_the_trade_behind_an_occasion_says_how_to_strike_it(kind, fields):
    day = gold_day()
    day.trade(2, id="innocent")
    day.trade(106, id="T")
    named = {"member": "CM1", "contract": "G", "side": "buy"} | fields
    assert codes(day.send(kind, id="innocent", **named)) == []
    (warning,) = [each for each in day.send(kind, id="T", **named) if "code" in each]
    assert "send msba_strike with member CM1 and date 2024-09-02" in warning["detail"]


@pytest.mark.parametrize(
    ("sent", "block_date"), [("09-05T08:59", "09-09"), ("09-05T09:00", "09-10"), ("09-09T12:00", "09-12")]
)
def test_time_to_pay_is_counted_from_the_day_on_which_the_notice_is_sent(sent, block_date):
    day = with_occasions(*THREE[:2])
    fall_short(day, "09-04", 8, is_closed=False)
    day.at(f"2024-{sent}:00")
    assert day.end(date="2024-09-04")[-1]["block_date"] == f"2024-{block_date}"


def test_a_holiday_moves_a_block_later_and_never_earlier():
    day, holiday = with_occasions(*THREE), {"segment": "commodity", "date": "2024-09-06"}
    assert pick(day.send("holiday", **holiday), "block_date") == [("2024-09-10",)]
    assert day.send("holiday", active=False, **holiday) + day.send("holiday", **holiday) == []
    day.at("2024-09-11T10:00:00")
    assert day.of("msba_block")[0]["ts"].startswith("2024-09-10")


def test_a_date_that_is_never_closed_is_assessed_by_the_next_day_end():
    day = with_occasions(("09-02", 6), ("09-03", 7))
    fall_short(day, "10-01", 8, is_closed=False)
    day.at("2024-10-03T23:00:00")
    assert day.end()[-1]["amount"] == text(21 * LAKH)


def test_a_crossing_that_a_late_day_end_causes_belongs_to_the_date_that_it_closes():
    day = with_occasions(*THREE[:2])
    day.at("2024-09-04T11:00:00")
    day.trade(90)
    day.at("2024-09-05T00:10:00")
    assert day.end(date="2024-09-04", settlement_prices={"G": 12_000})[-1]["amount"] == text(21 * LAKH)
