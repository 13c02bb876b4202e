"""Every security's price in a `curve` event, with how sure it is."""

from msgspec import UNSET, Struct
from msgspec.structs import asdict

from risk.queries.paging import Page, Window
from schemas.events import Curve, CurvePrice


class PriceRow(Struct):
    """Only a model price has `error_bp`, one standard error of its yield, and `price_with_spread`."""

    security: str
    price: str
    yield_pct: str | None
    source: str
    error_bp: float | None
    price_with_spread: str | None
    years: float


class Prices(Struct):
    """`clock` is the time of the curve."""

    clock: str | None
    prices: Page[PriceRow]


def price_row(security: str, price: CurvePrice) -> PriceRow:
    given = {key: value for key, value in asdict(price).items() if value is not UNSET}
    error_bp, with_spread = given.get("error_bp"), given.get("price_with_spread")
    return PriceRow(security, price.price, price.yield_pct, price.source, error_bp, with_spread, price.years)


def prices(curve: Curve | None, window: Window) -> Prices:
    """The shortest first."""
    listed = sorted(curve.prices.items(), key=lambda item: (item[1].years, item[0])) if curve else []
    page = window.of("prices").page(listed, lambda item: item[0], lambda item: price_row(*item))
    return Prices(curve.ts if curve else None, page)
