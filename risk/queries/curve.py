"""A `curve` event, made ready to draw."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from risk.rulebook.reference import Reference
from risk.securities.curve.nss import Parameters
from risk.securities.curve.opening import FITTED_KINDS
from schemas.events import Curve

_SHORTEST_DRAWN_YEARS = 5


class Point(NamedTuple):
    years: float
    yield_pct: float


class Traded(Struct):
    """With `has_spread`, it is of a kind that is not expected to lie on the curve."""

    security: str
    years: float
    price: str
    yield_pct: str
    previous_yield_pct: str | None
    has_spread: bool


class CurveView(Struct, kw_only=True):
    """The lines are par yields, which a traded bond's yield can be laid against; zero rates could not."""

    ts: str
    status: str
    error_bp: float | None
    left_out_count: int
    today: list[Point]
    previous_close: list[Point]
    traded: list[Traded]


def curve_view(curve: Curve, reference: Reference) -> CurveView:
    on_curve = {each.security for each in reference.securities() if each.kind in FITTED_KINDS}
    longest = max([_SHORTEST_DRAWN_YEARS, *(each.years for each in curve.prices.values())])
    traded = [
        Traded(name, each.years, each.price, each.yield_pct, each.previous_yield_pct, name not in on_curve)
        for name, each in curve.prices.items()
        if each.source == "traded" and each.yield_pct is not None
    ]
    return CurveView(
        ts=curve.ts,
        status=curve.status,
        error_bp=curve.error_bp,
        left_out_count=curve.left_out_count,
        today=_par_yields(curve.parameters, longest),
        previous_close=_par_yields(curve.previous_parameters, longest),
        traded=sorted(traded, key=lambda each: each.years),
    )


def _par_yields(parameters: dict[str, float] | None, longest: float) -> list[Point]:
    if parameters is None:
        return []
    years = np.arange(0.5, longest + 0.5, 0.5)
    discounts = np.exp(-Parameters(**parameters).zero_rates(years) * years)
    yields_pct = 200 * (1 - discounts) / discounts.cumsum()
    return list(map(Point, years.tolist(), yields_pct.round(4).tolist()))
