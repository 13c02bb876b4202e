"""The curve from the first minute of the day to the last."""

import random
from datetime import timedelta
from decimal import Decimal

import numpy as np
import pytest

from risk.securities.curve import intraday
from risk.securities.curve.bonds import Bonds, rounded_prices
from risk.securities.curve.cashflows import CashFlows
from risk.securities.curve.fitting import flat_curve
from risk.securities.curve.nss import Parameters
from tests.support.market import (
    BILLS,
    BONDS,
    LIQUID,
    SETTLEMENT,
    TODAY,
    Trading,
    assert_all_near,
    securities,
    security,
)

YESTERDAYS = Parameters(7.8, -2.4, -1.5, 0.5, 2, 12)
SHAPES = {
    "steeper": Parameters(9.3, -4.4, -1.5, 0.5, 2, 12),
    "inverted": Parameters(7.5, 0.5, -1.5, 0.5, 2, 12),
    "humped": Parameters(7.5, -1.5, 1, 1.5, 1, 6),
}


def priced_on(curve, listed, settlement):
    flows = CashFlows(listed, settlement)
    prices = rounded_prices(flows.prices(flows.discounted(curve)) - Bonds(listed, settlement).accrued)
    return dict(zip((each.security for each in listed), prices, strict=True))


def busy_morning(**settings):
    trading, noise = Trading(**settings), random.Random(1)
    for name in noise.sample([*BONDS[::2], *BILLS[::2], "GS10"], 27):
        trading.tick(name, noise.gauss(0, 1), after=120)
    trading.now += timedelta(hours=1)
    return trading


def test_with_no_trade_prices_are_on_the_curve_of_the_previous_closes():
    trading = Trading()
    curve = trading.opening
    assert (curve.status, curve.trades_fitted, curve.settlement_date) == ("previous_close", 0, SETTLEMENT)
    assert 1 < curve.error_bp < 4
    on_curve = priced_on(Parameters(**curve.parameters), securities(), SETTLEMENT)
    for name in BONDS + BILLS:
        price = curve.prices[name]
        assert price.source == "model"
        assert float(price.price) == pytest.approx(float(on_curve[name]), abs=1.1e-4)
        assert float(price.yield_pct) == pytest.approx(float(price.previous_yield_pct), abs=0.1)


@pytest.mark.parametrize("name", ["GS2", "GS10", "GS40"])
@pytest.mark.parametrize("bp", [-20, 0, 10])
def test_one_trade_moves_the_curve_as_a_whole(name, bp):
    trading = Trading()
    trading.tick(name, bp)
    assert_all_near(trading.moves_bp(), bp, within=2)


def test_one_short_bill_hardly_moves_the_long_end():
    trading = Trading()
    trading.tick("TB4", 35)
    assert abs(trading.moves_bp()["GS30"]) < 5


@pytest.mark.parametrize("moves_bp", [(2, 8, -3), (-15, 0, 15), (30, -30, 30), (0, 18, 36)])
def test_three_trades_at_one_tenor_give_no_wild_end(moves_bp):
    trading = Trading()
    for name, bp in zip(("GS9", "GS10", "GS11"), moves_bp, strict=True):
        trading.tick(name, bp)
    assert_all_near(trading.moves_bp(), np.mean(moves_bp), within=np.ptp(moves_bp))


def test_three_trades_at_one_tenor_with_no_closes_give_no_wild_end():
    guide, trading = Trading(), Trading(securities(closes=False))
    for name, bp in (("GS9", -8), ("GS10", 0), ("GS11", 8)):
        trading.tick(name, price=guide.price_at(name, bp))
    yields = [float(price.yield_pct) for price in trading.curve().prices.values()]
    assert len(yields) == len(trading.securities)
    assert 4 < min(yields) < max(yields) < 9


def test_a_twist_is_not_carried_past_the_trades_that_show_it():
    trading = Trading()
    trading.tick("GS5", 0)
    trading.tick("GS10", 35)
    moves_bp = {name: bp for name, bp in trading.moves_bp().items() if name in BONDS + BILLS}
    assert_all_near(moves_bp, 17.5, within=17.5 + 3)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("closes", ["yesterday's", "none", "all at par"])
@pytest.mark.parametrize("shuffled", [False, True])
def test_forty_trades_replace_the_curve_whatever_the_day_opened_on(shape, closes, shuffled):
    listed = [each for each in securities() if each.kind in ("bond", "bill")]
    before, now = priced_on(YESTERDAYS, listed, TODAY), priced_on(SHAPES[shape], listed, SETTLEMENT)
    for each in listed:
        at_par = Decimal(100) if each.kind == "bond" else None
        each.previous_close = {"yesterday's": before[each.security], "all at par": at_par}.get(closes)
    trading, hidden = Trading(listed), (BILLS + BONDS)[1::4]
    traded = [name for name in BILLS + BONDS if name not in hidden]
    for name in random.Random(1).sample(traded, len(traded)) if shuffled else traded:
        trading.tick(name, price=now[name])
    curve = trading.curve()
    bonds = Bonds([trading.securities[name] for name in hidden], SETTLEMENT)
    true_pct = 100 * bonds.yields(np.array([float(now[name]) for name in hidden]))
    assert [float(curve.prices[name].yield_pct) for name in hidden] == pytest.approx(true_pct, abs=0.04)


@pytest.mark.parametrize("start", [Trading, busy_morning])
@pytest.mark.parametrize("liquid", [LIQUID, ("GS9", "GS10", "GS11"), ("GS2", "GS10", "GS30")])
def test_a_25_bp_sell_off_in_three_bonds_moves_the_untraded_ones(start, liquid):
    trading = start()
    for name in liquid:
        trading.tick(name, 25)
    assert_all_near(trading.moves_bp(), 25, within=3)


def test_one_bonds_own_move_leaves_a_busy_market_where_it_is():
    trading = busy_morning()
    trading.tick("GS12", 35)
    assert_all_near(trading.moves_bp(), 0, within=4)


@pytest.mark.parametrize("others", [(), ("GS9", "GS11"), ("TB12", "GS2", "GS5", "GS15", "GS30"), BONDS[::2]])
def test_the_curve_never_jumps_as_a_price_creeps(others):
    trading = Trading()
    for name in others:
        trading.tick(name)
    moves = []
    for tenths in range(0, 350, 5):
        trading.tick("GS10", tenths / 10)
        moves.append(list(trading.moves_bp().values()))
    assert np.abs(np.diff(moves, axis=0)).max() < 1


def test_a_failed_fit_keeps_the_last_good_curve_and_says_so_once(monkeypatch):
    trading = Trading()
    trading.tick("GS10", 10)
    good = trading.curve()
    with monkeypatch.context() as patched:
        patched.setattr(intraday, "fit_warm", lambda *_, far: flat_curve(np.nan))
        trading.tick("GS5", 20)
        trading.tick("GS15", 20)
        failed = trading.curve()
    assert (failed.status, failed.parameters) == ("failed", good.parameters)
    assert failed.prices["GS20"] == good.prices["GS20"]
    assert failed.prices["GS5"].source == "traded"
    assert trading.warnings() == ["curve_failed"]
    assert trading.curve().status == "fitted"


def test_a_curve_beyond_the_highest_yield_is_a_failed_fit():
    trading = Trading(rules="yield_max_pct = 8.5")
    trading.tick("GS2", 200)
    trading.tick("GS2", 200)
    curve = trading.curve()
    assert (curve.status, curve.parameters) == ("failed", trading.opening.parameters)


def test_the_last_good_curve_survives_a_restart():
    trading = Trading(rules="yield_max_pct = 8.5")
    trading.tick("GS2", 10)
    good = trading.curve()
    trading.tick("GS2", 200)
    trading.tick("GS2", 200)
    trading.restart()
    curve = trading.curve()
    assert (curve.status, curve.parameters) == ("failed", good.parameters)
    assert trading.warnings() == ["outlier", "curve_failed"]


def test_one_absurd_close_does_not_bend_the_opening_curve():
    listed = securities()
    listed[9].previous_close /= 10
    sound, curve = Trading().opening, Trading(listed).opening
    for name in BONDS:
        assert float(curve.prices[name].yield_pct) == pytest.approx(
            float(sound.prices[name].yield_pct), abs=0.01
        )


@pytest.mark.parametrize(("model_price", "keeps_spread"), [("plain", False), ("with_spread", True)])
def test_a_cheap_bond_keeps_its_spread_only_if_asked(model_price, keeps_spread):
    listed = securities(scatter_bp=0)
    listed[19].previous_close -= Decimal("1.6")
    trading = Trading(listed, rules=f'model_price = "{model_price}"')
    for name in LIQUID:
        trading.tick(name, 10)
    price = trading.curve().prices["GS20"]
    moved_bp = 100 * (float(price.yield_pct) - float(price.previous_yield_pct))
    assert moved_bp == pytest.approx(10 if keeps_spread else -4, abs=2)


def test_securities_outside_the_fit_keep_their_spread_and_never_move_the_curve():
    trading = Trading([*securities(), security("NEW", "sdl", 11, 7.3)])
    for name in ("SDL10", "OIL", "STRIP", "FRB"):
        price = trading.opening.prices[name]
        assert float(price.yield_pct) == pytest.approx(float(price.previous_yield_pct), abs=0.002)
        trading.tick(name, 30)
    curve = trading.curve()
    assert (curve.parameters, curve.trades_fitted) == (trading.opening.parameters, 0)
    assert float(curve.prices["NEW"].yield_pct) - float(curve.prices["GS11"].yield_pct) == pytest.approx(
        0.5, abs=0.1
    )
