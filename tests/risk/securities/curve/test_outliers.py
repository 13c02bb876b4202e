"""A wrong price raises no call, and a real crash gets through."""

from decimal import Decimal

import pytest

from tests.support.market import LIQUID, Trading, assert_all_near, securities, security


def holding(name):
    trading = Trading()
    trading.buy(name)
    return trading


@pytest.mark.parametrize("name", ["TB24", "GS2", "GS10", "GS40", "SDL10", "STRIP", "FRB"])
@pytest.mark.parametrize("has_traded", [False, True])
def test_a_price_ten_points_wrong_is_reported_and_raises_no_call(name, has_traded):
    trading = holding(name)
    if has_traded:
        trading.tick(name)
    before = trading.curve()
    trading.tick(name, price=trading.price_at(name, 0) - 10, id="SLIP")
    after = trading.curve()
    trading.at("2025-10-07T15:00:00")
    assert after.prices == before.prices
    assert [each.id for each in after.left_out if each.reason.startswith("outlier")] == ["SLIP"]
    assert trading.warnings() == ["outlier"]
    assert not trading.of("mtm_call", "mtm_warning")


@pytest.mark.parametrize("name", ["GS2", "GS10", "GS40", "SDL10"])
def test_a_wrong_price_is_caught_in_a_security_with_no_close(name):
    listed = securities()
    next(each for each in listed if each.security == name).previous_close = None
    trading = Trading(listed)
    trading.tick(name, price=Decimal(trading.opening.prices[name].price) + 10)
    assert trading.traded() == {}


def test_slips_in_two_bonds_do_not_vouch_for_each_other():
    trading = holding("GS20")
    for name in ("GS10", "GS11"):
        trading.tick(name, price=trading.price_at(name, 0) - 10)
    assert trading.traded() == {}
    assert not trading.of("mtm_call")


def test_a_good_trade_between_two_slips_keeps_them_apart():
    trading = holding("GS10")
    good = trading.price_at("GS10", 0)
    for price in (good - 10, good, good - 10):
        trading.tick("GS10", price=price)
    assert trading.traded() == {"GS10": good}


def test_a_slip_delivered_twice_does_not_confirm_itself():
    trading = holding("GS10")
    for _ in range(2):
        trading.tick("GS10", 150, id="SLIP")
    assert trading.traded() == {}


@pytest.mark.parametrize(
    "crash",
    [
        [("GS10", 100), ("GS10", 104)],
        [("GS10", 100), ("GS10", 115)],
        [("GS10", 200), ("GS10", 100)],
        [("GS10", 100), ("GS10", 200)],
        [("GS10", 100), ("GS5", 105)],
    ],
)
def test_a_crash_is_followed_at_its_second_trade(crash):
    trading = holding("GS12")
    trading.tick(*crash[0])
    assert trading.traded() == {}
    trading.tick(*crash[1])
    assert_all_near(trading.moves_bp(), 108, within=15)
    assert len(trading.of("mtm_call")) == 1


def test_a_crash_of_just_ten_points_is_believed_when_repeated_within_5_bp():
    trading = holding("GS10")
    low = trading.price_at("GS10", 0) - 10
    trading.tick("GS10", price=low)
    trading.tick("GS10", price=low - Decimal("0.2"))
    assert trading.traded() == {"GS10": low - Decimal("0.2")}
    assert trading.of("mtm_call")


def test_a_crash_overrides_the_mornings_trades_in_the_curve():
    trading = holding("GS12")
    for name in ("TB24", "GS2", "GS3", "GS7", "GS20", "GS30", "GS40", *LIQUID):
        trading.tick(name, after=300)
    trading.tick("GS10", 100, after=3_600)
    trading.tick("GS5", 100)
    assert_all_near(trading.moves_bp(), 100, within=5)
    assert trading.of("mtm_call")


def test_a_slip_during_a_crash_is_still_caught():
    trading = Trading()
    for name in LIQUID:
        trading.tick(name, 100)
    trading.tick("GS10", price=trading.price_at("GS10", 100) - 10)
    assert trading.traded() == {name: trading.price_at(name, 100) for name in LIQUID}


def test_far_trades_in_two_bonds_hours_apart_are_each_alone():
    trading = holding("GS12")
    trading.tick("GS10", 100)
    trading.tick("GS5", 105, after=7_200)
    assert trading.traded() == {}
    assert trading.warnings() == ["outlier", "outlier"]


@pytest.mark.parametrize("name", ["TB4", "TB8", "GS10", "SDL10"])
@pytest.mark.parametrize(("off", "is_believed"), [("0.10", True), ("-0.10", True), ("-0.1002", False)])
def test_a_trade_within_ten_paise_is_never_an_outlier_whatever_the_rulebook(name, off, is_believed):
    trading = Trading(securities(scatter_bp=0), "outlier_bp = 0.001\noutlier_points = 0.001")
    listed = trading.opening.prices[name]
    expected = [Decimal(listed.price), Decimal(listed.price_with_spread)]
    trading.tick(name, price=(max if Decimal(off) > 0 else min)(expected) + Decimal(off))
    assert (name in trading.traded(), "outlier" in trading.warnings()) == (is_believed, not is_believed)


@pytest.mark.parametrize("days", [1, 3, 7, 14, 28])
@pytest.mark.parametrize("off", ["0.10", "-0.10"])
def test_a_believed_trade_in_a_bill_about_to_mature_leaves_other_prices_alone(days, off):
    short = security("SHORT", "bill", days / 365, None, close=round(100 - 0.0148 * (days + 1), 4))
    trading = Trading([*securities(), short])
    for _ in range(2):
        trading.tick("SHORT", price=Decimal(trading.opening.prices["SHORT"].price) + Decimal(off))
    assert "SHORT" in trading.traded()
    assert not trading.warnings()
    for name, now in trading.curve().prices.items():
        if name != "SHORT":
            assert float(now.price) == pytest.approx(float(trading.opening.prices[name].price), abs=0.05), (
                name
            )
