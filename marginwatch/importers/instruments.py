"""Which contract a row of a user's own table is about, and on which exchange."""

from dataclasses import replace
from typing import NoReturn

from marginwatch.importers.gathered import Gathered
from marginwatch.importers.mcx import SERIES_HEADINGS, series_of
from marginwatch.importers.rows import Row, RowError, squash
from marginwatch.importers.tables import Table

CONTRACT_HEADINGS = {**SERIES_HEADINGS, "contract": "contractname", "exchange": "exch"}
_COMMODITY_VENUES = ("mcx", "multicommodity")
_SECURITIES_VENUES = ("nds", "ccil", "otc", "rbi", "croms")
_OTHER_VENUES = (
    *("nse", "bse", "nfo", "bfo", "nco", "bcx", "ncdex", "ncx", "icex", "nmce", "msei", "mcxsx", "cds"),
    *("comex", "nymex", "cme", "lme", "ice", "dgcx", "sgx", "nationalstock", "nationalcommodity", "bombay"),
)


def contract_of(row: Row, gathered: Gathered) -> str:
    if row.text("contract") or not row.has_column("symbol"):
        name = row.code("contract")
        # "GOLD" under "Contract", with its expiry beside it, is a symbol.
        if not (row.has("expiry") and name.upper() in gathered.specifications):
            return name
        row = _with_contract_as_symbol(row)
    elif not row.has_column("expiry"):
        raise RowError(f"{row.text('symbol')} names no contract; the table needs a column for expiry")
    series = series_of(row)
    gathered.traded_symbols.setdefault(series.symbol, row.where)
    return series.name


def _with_contract_as_symbol(row: Row) -> Row:
    places = row.columns.places | {"symbol": row.columns.places["contract"]}
    return replace(row, columns=replace(row.columns, places=places))


def skips_other_exchange(table: Table, row: Row, is_security: bool = False) -> bool:
    """Another exchange has its own clearing house, so its GOLD offsets nothing here."""
    venue = squash(row.text("exchange"))
    if venue.startswith(_OTHER_VENUES):
        table.skip(row, f"of another exchange, {row.text('exchange')}")
        return True
    if venue and not venue.startswith(_SECURITIES_VENUES if is_security else _COMMODITY_VENUES):
        cause = "is not a known exchange; take its rows out, or --ignore the column if all are cleared here"
        refuse_cell(table, row, "exchange", cause)
    return False


def label_of(table: Table, name: str) -> str:
    return table.columns.labels[table.columns.places[name]]


def refuse_cell(table: Table, row: Row, name: str, cause: str) -> NoReturn:
    table.refuse(f"row {row.line}: {row.fault(name, cause)}")
