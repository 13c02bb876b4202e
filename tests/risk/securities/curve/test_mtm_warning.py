"""The early warning between assessments."""

from decimal import Decimal

import pytest

from tests.support.day import types
from tests.support.market import CRORE, LIQUID, Trading, security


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
