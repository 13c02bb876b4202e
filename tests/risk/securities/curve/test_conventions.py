"""Bond maths against worked figures, QuantLib, and what NDS-OM and CCIL published."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.curve_data import rows_of, security_of, settlement_dates, snapshot_rows
from benchmarks.curve_peer import Peer, bond_of, day_of
from risk.securities.curve.bonds import BP, Bonds, accrued_interest, coupon_period, shifted_prices
from risk.securities.curve.cashflows import CashFlows
from risk.securities.curve.nss import Parameters, rates_and_gradient
from tests.support.market import SETTLEMENT, securities, security

CURVE = Parameters(7.8, -2.4, -1.5, 0.5, 2, 12)


def yield_of(listed, price, settlement=SETTLEMENT):
    return Bonds([listed], settlement).yields(np.array([price]))[0]


@pytest.mark.parametrize(
    ("maturity", "settlement", "coupons_left", "days"),
    [
        ("2035-10-07", "2025-10-07", 20, 0),
        ("2035-10-07", "2025-10-06", 21, 179),
        ("2035-05-05", "2025-10-31", 20, 175),
        ("2030-08-31", "2026-03-02", 9, 4),
        ("2030-01-31", "2025-08-01", 9, 1),
        ("2025-10-09", "2025-10-08", 1, 179),
    ],
)
def test_coupons_accrue_by_30e_360(maturity, settlement, coupons_left, days):
    maturity, settlement = date.fromisoformat(maturity), date.fromisoformat(settlement)
    assert coupon_period(maturity, settlement) == (coupons_left, days)
    assert accrued_interest(security("A", maturity=maturity), settlement) == Fraction(7 * days, 360)


def test_nothing_accrues_on_a_bill_or_after_maturity():
    assert accrued_interest(security("A", "bill", 0.5, None), SETTLEMENT) == 0
    assert accrued_interest(security("A", years=-0.1), SETTLEMENT) == 0


def test_a_bond_at_par_on_its_coupon_date_yields_its_coupon():
    assert yield_of(security("A", maturity=date(2035, 10, 8)), 100) == pytest.approx(0.07, abs=1e-10)


def test_a_bill_yields_simple_interest():
    bill = security("A", "bill", 364 / 365, None)
    assert yield_of(bill, 95) == pytest.approx(5 / 95 * 365 / 364)


def test_the_last_coupon_period_is_simple_interest_on_the_dirty_price():
    dirty = 100.3 + 7 * 90 / 360
    bond = security("A", maturity=date(2026, 1, 8))
    assert yield_of(bond, 100.3) == pytest.approx((103.5 / dirty - 1) * 365 / 92)


@given(st.integers(2027, 2075), st.integers(1, 12), st.integers(1, 28), st.floats(1, 14), st.floats(40, 170))
def test_yields_agree_with_quantlib_and_give_the_price_back(year, month, day, coupon_pct, price):
    listed = security("A", coupon_pct=round(coupon_pct, 2), maturity=date(year, month, day))
    found = yield_of(listed, price)
    terms = (ql.Thirty360(ql.Thirty360.European), ql.Compounded, ql.Semiannual, day_of(SETTLEMENT))
    assert ql.BondFunctions.cleanPrice(bond_of(listed, SETTLEMENT), found, *terms) == pytest.approx(price)
    assert Bonds([listed], SETTLEMENT).prices(np.array([found]))[0] == pytest.approx(price, abs=1e-7)


def test_model_prices_agree_with_quantlibs_svensson_curve():
    listed = [each for each in securities() if each.maturity.day <= 28]
    flows, peer = CashFlows(listed, SETTLEMENT), Peer(listed, SETTLEMENT)
    parameters = ql.Array([*(beta / 100 for beta in CURVE[:4]), 1 / CURVE.tau1, 1 / CURVE.tau2])
    span = (day_of(SETTLEMENT), ql.SvenssonFitting(), parameters, day_of(date(2070, 1, 1)))
    theirs = peer.prices(ql.FittedBondDiscountCurve(*span, ql.Actual365Fixed()), [e.security for e in listed])
    ours = flows.prices(flows.discounted(CURVE)) - Bonds(listed, SETTLEMENT).accrued
    assert ours == pytest.approx(theirs, abs=1e-8)


def test_the_fits_grid_is_within_a_twentieth_of_a_basis_point_of_exact_discounting():
    flows = CashFlows(securities(), SETTLEMENT)
    grid, discounted = flows.grid(), flows.discounted(CURVE)
    on_grid = grid.payments @ np.exp(-CURVE.zero_rates(grid.years) * grid.years)
    assert np.abs(flows.spreads(discounted, on_grid)).max() < 0.05 * BP


def test_the_gradient_is_the_slope_of_the_rates():
    years, vector = np.array([0, 0.1, 1, 10, 40]), CURVE.vector()
    rates, gradient = rates_and_gradient(vector, years)
    assert rates == pytest.approx(100 * CURVE.zero_rates(years))
    nudged = np.array([rates_and_gradient(vector + nudge, years)[0] for nudge in 1e-6 * np.eye(6)])
    assert (nudged - rates) / 1e-6 == pytest.approx(gradient, abs=1e-5)


def test_shifting_yields_leaves_matured_and_unlisted_securities_alone():
    listed = [security("A", maturity=date(2035, 10, 8)), security("OLD", years=-1)]
    shifted = shifted_prices(listed, dict.fromkeys(["A", "OLD", "X"], Decimal(100)), SETTLEMENT, 50)
    assert shifted == {"A": Decimal("96.5259"), "OLD": 100, "X": 100}


def test_ndsoms_yields_come_from_its_prices(market_data):
    settlements = settlement_dates(market_data / "gsec" / "ndsom-settlement-dates.csv")
    quotes = defaultdict(dict)
    for row in snapshot_rows(market_data):
        if settlement := settlements.get(date.fromisoformat(row["snapshot_ist"][:10])):
            quotes[settlement][row["description"], row["maturity"], row["ltp"], row["lty"]] = row
    matches = defaultdict(list)
    for settlement, rows in quotes.items():
        listed = [(security_of(row, "2025-10-01T08:00:00"), row) for row in rows.values()]
        listed = [(each, row) for each, row in listed if each.kind in ("bond", "sdl", "bill")]
        bonds = Bonds([each for each, _ in listed], settlement)
        prices, published = (np.array([float(row[key]) for _, row in listed]) for key in ("ltp", "lty"))
        # Both are shown to four decimals, and on a short security the price's last one moves the yield.
        most, least = (100 * bonds.yields(prices + half) for half in (-0.00005, 0.00005))
        agree = (published >= least - 0.0001) & (published <= most + 0.0001)
        for (each, _), agrees in zip(listed, agree, strict=True):
            is_last = coupon_period(each.maturity, settlement)[0] == 1
            matches["bill" if each.kind == "bill" else "last coupon" if is_last else "bond"].append(agrees)
    assert np.mean(matches["bond"]) > 0.999
    assert np.mean(matches["last coupon"]) == 1
    assert np.mean(matches["bill"]) > 0.997


def test_ccils_model_prices_come_from_its_parameters(market_data):
    folder = market_data / "gsec"
    settlements = settlement_dates(folder / "ccil-settlement-dates.csv")
    published = rows_of(folder / "ccil-traded-and-model-prices.csv")
    matches = []
    for day in rows_of(folder / "ccil-curve-parameters.csv"):
        rows = [row for row in published if row["trade_date"] == day["date"] and row["section"] == "CG"]
        rows = [row for row in rows if row["model_price"] and row["coupon_pct"]]
        prices = np.array([float(row["model_price"]) for row in rows])
        if (prices == prices.round(2)).all():  # a few days were published rounded
            continue
        settlement = settlements[date.fromisoformat(day["date"])]
        listed = [
            security("A", coupon_pct=row["coupon_pct"], maturity=date.fromisoformat(row["maturity"]))
            for row in rows
        ]
        curve, flows = (
            Parameters(*(float(day[key]) for key in Parameters._fields)),
            CashFlows(listed, settlement),
        )
        ours = flows.prices(flows.discounted(curve)) - Bonds(listed, settlement).accrued
        matches += (np.abs(ours - prices) <= 1e-6).tolist()
    assert np.mean(matches) > 0.99
