"""A table of securities' prices on past days: CCIL's traded and model prices, or the user's own."""

from decimal import Decimal

from marginwatch.importers.descriptions import is_outside_segment, terms_of
from marginwatch.importers.gathered import Gathered, Quote
from marginwatch.importers.gsec import OUTSIDE, isin_of, listed_terms
from marginwatch.importers.rows import Row
from marginwatch.importers.tables import Layout, Table
from schemas.messages import NdsomTick

_IS_TRADED = {
    **dict.fromkeys(("traded", "trade", "t", "market", "actual", "ndsom", "yes", "y"), True),
    **dict.fromkeys(("model", "modelled", "modelprice", "m", "nontraded", "untraded", "no", "n"), False),
}


def _read(table: Table, gathered: Gathered) -> None:
    def take(row: Row) -> None:
        isin, written = isin_of(row), row.text("description")
        if is_outside_segment(isin, written):
            table.skip(row, OUTSIDE)
            return
        row.refuse_missing("price")
        price = row.optional_number("price")
        if not price or _is_modelled(row, price):
            table.skip(row, "a model price or none, and no trade")
            return
        row.message(NdsomTick, id="-", security=isin or row.code("description"), price=price, face_value=1)
        terms = terms_of(written, isin) if isin else None
        if row.has("maturity"):
            terms = listed_terms(row, isin, written, row.optional_number("coupon_pct"))
        day, at = row.when()
        if not any(map(row.has_column, ("source", "model_price", "volume"))):
            row.note("every price is taken for a real trade's; a column `source` can say traded or model")
        gathered.past_prices.append(Quote(row.where, day, at, isin, written, terms, price, Decimal(0)))

    table.each_row(take)


def _is_modelled(row: Row, price: Decimal) -> bool:
    if row.has_column("source"):
        return not row.choice("source", _IS_TRADED)
    if row.has_column("volume"):
        row.refuse_missing("volume")
        return not row.optional_number("volume")
    return price == row.optional_number("model_price")


PAST_PRICES = Layout(
    "past prices of securities",
    {
        "date": "tradedate pricedate valuationdate asat",
        "time": "tradetime",
        "isin": "isinno isincode isinnumber",
        "description": "security securitydescription securityname nomenclature name",
        "maturity": "maturitydate dateofmaturity",
        "coupon_pct": "coupon couponrate",
        "kind": "securitytype",
        "price": "wadp wap weightedaverageprice tradedprice lasttradedprice ltp lastprice cleanprice "
        "price close closeprice closingprice",
        "model_price": "",
        "source": "pricesource pricetype basis traded",
        "volume": "tradedvolume facevalue trades nooftrades numberoftrades",
    },
    ("date", "isin|description", "price"),
    _read,
    unless="member side haircut marginfactor",
    is_plain=True,
    has_full_rows=True,
    harmless="section ytm yield wadpytm modelytm maturityaspublished",
)
