"""The curve on saved NDS-OM days."""

from datetime import date, time
from decimal import Decimal

import numpy as np
import pytest

from benchmarks.curve_accuracy import PLAIN, WITH_SPREAD, own_misses
from benchmarks.curve_data import load_days
from benchmarks.curve_feed import Feed
from risk.securities.curve.bonds import shifted_prices
from schemas.messages import NdsomTick
from tests.support.market import LOT, assert_all_near


@pytest.fixture(scope="module")
def real_days(market_data):
    """Every tenth, and the day that yields moved most."""
    days = load_days(market_data)
    return days[::10] + [day for day in days if day.date == date(2025, 12, 24)]


@pytest.mark.parametrize(("method", "rmse_bp"), [(PLAIN, 8), (WITH_SPREAD, 3)])
def test_hidden_bonds_are_priced_near_their_real_trades(real_days, method, rmse_bp):
    each_alone = (miss for day in real_days for miss in own_misses([day], day.date, method))
    misses = [miss.bp for miss in each_alone if miss.traded_the_day_before]
    assert np.sqrt(np.mean(np.square(misses))) < rmse_bp


def test_a_25_bp_sell_off_late_on_a_real_day_moves_the_untraded_bonds(real_days):
    for day in real_days:
        feed, ticks = Feed(), [tick for tick in day.ticks if tick.ts[11:16] < "14:00"]
        feed.open(day.date, day.settlement, day.securities.values())
        feed.send(*ticks)
        before = feed.assess(day.date, time(14)).prices
        bonds = [tick.security for tick in ticks if day.securities[tick.security].kind == "bond"]
        liquid = sorted(sorted(set(bonds)), key=bonds.count)[-3:]
        last = {name: Decimal(before[name].price) for name in liquid}
        for name, price in shifted_prices(list(day.securities.values()), last, day.settlement, 25).items():
            feed.send(
                NdsomTick(
                    ts=f"{day.date}T14:05:00", id=name, security=name, price=price, face_value=Decimal(LOT)
                )
            )
        moves_bp = {
            name: 100 * (float(now.yield_pct) - float(before[name].yield_pct))
            for name, now in feed.assess(day.date, time(14, 10)).prices.items()
            if now.source == "model" and day.securities[name].kind == "bond"
        }
        assert_all_near(moves_bp, 25, within=5)
