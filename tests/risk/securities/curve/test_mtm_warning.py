"""The early warning between assessments."""

from decimal import Decimal

import pytest

from tests.support.day import types
from tests.support.market import CRORE, LIQUID, Trading, security
from tests.support.off_curve import DEAR, buy_at_close, off_curve_day


@pytest.fixture
def trading():
    """100 crore bought at par on a coupon date: the threshold is one crore, a fall of one point."""
    day = Trading([security("A", maturity=security("A").maturity.replace(day=8), close=100)])
    day.member(cash=10 * CRORE, segment="securities")
    terms = {"side": "buy", "price": 100, "settlement_date": "2025-10-08"}
    day.send("security_trade", id="T", member="CM1", security="A", face_value=100 * CRORE, **terms)
    return day


def losses_warned(trading, *prices):
    for price in prices:
        trading.tick("A", price=price)
    return [Decimal(warning["loss"]) / CRORE for warning in trading.of("mtm_warning")]


def test_it_comes_on_the_tick_that_passes_80_percent_with_the_amount(trading):
    assert losses_warned(trading, 99.5, 99.2) == []
    (warning,) = (event for event in trading.tick("A", price=99.19) if event["type"] == "mtm_warning")
    assert (warning["amount"], warning["threshold"]) == ("8100000.00", "10000000.00")
    assert (warning["member"], warning["above_threshold"]) == ("CM1", False)
    assert not trading.of("mtm_call")


def test_it_does_not_repeat_as_the_loss_hovers_or_grows(trading):
    assert losses_warned(trading, 99.15, 99.25, 99.15, 99.29, 99.1, 98.5) == [Decimal("0.85")]


def test_it_comes_again_after_the_loss_has_fallen_to_70_percent(trading):
    assert losses_warned(trading, 99.15, 99.3, 99.1) == [Decimal("0.85"), Decimal("0.9")]


def test_its_amount_is_what_the_next_assessment_calls(trading):
    trading.tick("A", price=98.5)
    trading.at("2025-10-07T12:00:00")
    warning, call = trading.of("mtm_warning", "mtm_call")
    assert warning["above_threshold"]
    assert warning["amount"] == call["amount"] == "15000000.00"


def test_it_comes_again_the_next_day(trading):
    trading.tick("A", price=99.15)
    trading.send("day_end", segment="securities", date="2025-10-07")
    trading.at("2025-10-08T09:00:00")
    assert losses_warned(trading, 98.25) == [Decimal("0.85"), Decimal("0.9")]


def test_it_comes_from_the_curve_alone_when_the_members_bond_has_not_traded():
    trading = Trading()
    trading.buy("GS12")
    for name in LIQUID:
        trading.tick(name, 25)
    assert types(trading.of("mtm_warning", "mtm_call")) == ["mtm_warning"]


@pytest.mark.parametrize("fields", [{}, {"client": "FUND"}])
def test_it_waits_for_the_days_first_good_trade_and_then_comes_once(fields):
    day = off_curve_day()
    buy_at_close(day, DEAR, **fields)
    day.restart()
    day.deposit(CRORE)
    buy_at_close(day, DEAR, 1, **fields)
    day.tick("GS5", face_value=CRORE)
    day.tick("GS5", price=day.price_at("GS5", 0) - 10)
    day.at("2025-10-07T10:00:00")
    assert not day.of("mtm_warning")
    for name in LIQUID:
        day.tick(name)
    (warning,) = day.of("mtm_warning")
    assert Decimal(warning["loss_from_spreads"]) > Decimal(warning["loss"]) * Decimal("0.9")


def test_an_assessment_calls_before_the_first_trade():
    day = off_curve_day()
    buy_at_close(day, DEAR)
    day.at("2025-10-07T12:00:00")
    assert types(day.of("mtm_warning", "mtm_call")) == ["mtm_call"]


@pytest.mark.parametrize("is_closed", [False, True])
def test_it_waits_again_the_next_morning(is_closed):
    day = off_curve_day()
    buy_at_close(day, DEAR, settlement_date="2025-10-10")
    day.tick("GS5")
    if is_closed:
        closes = {name: str(each.previous_close) for name, each in day.securities.items()}
        day.send("day_end", segment="securities", date="2025-10-07", settlement_prices=closes)
    day.at("2025-10-08T09:00:00")
    assert "curve" in types(day.send("holiday", segment="securities", date="2025-12-25"))
    day.deposit(CRORE)
    assert len(day.of("mtm_warning")) == 1
    day.tick("GS5")
    assert len(day.of("mtm_warning")) == 2
