"""A table of open positions, which gives each member one `opening`."""

import re
from collections import Counter
from dataclasses import replace
from datetime import date
from pathlib import PurePath

from marginwatch.importers.accounts import ACCOUNT_HEADINGS
from marginwatch.importers.gathered import Entry, Gathered
from marginwatch.importers.headings import Meaning, meaning
from marginwatch.importers.instruments import (
    CONTRACT_HEADINGS,
    contract_of,
    label_of,
    refuse_cell,
    skips_other_exchange,
)
from marginwatch.importers.lots import LOT_HEADINGS, Lots, quantity_headings
from marginwatch.importers.rows import Row
from marginwatch.importers.tables import Layout, Table
from schemas.limits import TRADE_LOTS_MAX
from schemas.messages import Opening

_SIGNS = dict.fromkeys(("long", "l", "buy", "b"), 1) | dict.fromkeys(("short", "s", "sell"), -1)
_OF_POSITIONS = re.compile(r"position|holding|\bnet|\bopen", re.IGNORECASE)
# What a position is worth follows from the engine's own prices and rates.
_VALUATION = re.compile(
    r"value|\bval\b|amount|\bamt\b|price|rate|\bavg|average|mtm|m2m|p ?[&n/] ?l\b|profit|loss|margin|exposure"
    r"|ltp|close|notional",
    re.IGNORECASE,
)

Holding = tuple[str | None, str | None, str]  # trading member, client and contract


class _Positions:
    def __init__(self, table: Table, gathered: Gathered) -> None:
        self._table, self._gathered, self._lots = table, gathered, Lots(table, gathered)
        self._books: dict[tuple[str, date | None], Counter[Holding]] = {}
        self._rows: dict[tuple[str, date | None], list[Row]] = {}
        self._lines: dict[object, int] = {}
        self._check_header()
        table.each_row(self._take)
        for (member, day), book in self._books.items():
            rows = self._rows[member, day]
            positions = [
                {"tm": tm, "client": client, "contract": contract, "lots": lots}
                for (tm, client, contract), lots in book.items()
            ]
            if day and any(name == member and other and other > day for name, other in self._books):
                for row in rows:
                    table.skip(row, "the table has the member's positions of a later day")
            else:
                gathered.entries.append(
                    Entry(day, None, rows[0].message(Opening, member=member, positions=positions))
                )
        text = (
            "read as positions at the start of the day: its trades are added, and those not named here stay"
        )
        gathered.findings.note(table.columns.source, text)

    def _check_header(self) -> None:
        table, columns = self._table, self._table.columns
        if "contract" not in columns.places and "expiry" not in columns.places:
            table.refuse("holds positions, but names no contract; add a column for contract or for expiry")
        if table.told.kind or not columns.places.keys().isdisjoint(("net", "long", "short")):
            return
        if not _OF_POSITIONS.search(f"{columns.title} {PurePath(columns.source).name}"):
            label = label_of(table, "lots" if "lots" in columns.places else "quantity")
            table.refuse(
                f"{label} may be of positions, or of trades with no column for side or price; "
                "if of positions, give --as positions"
            )

    def _take(self, row: Row) -> None:
        if skips_other_exchange(self._table, row):
            return
        member, day, contract = row.code("member"), row.when()[0], contract_of(row, self._gathered)
        tm, client, lots = row.optional_code("tm"), row.optional_code("client"), self._net(row, contract)
        # Checked alone, so that a fault is told with its own row.
        position = {"tm": tm, "client": client, "contract": contract, "lots": lots}
        row.message(Opening, member=member, positions=[position])
        key = member, day, tm, client, contract, row.text("side"), row.text("product")
        if (line := self._lines.setdefault(key, row.line)) != row.line:
            self._table.refuse(
                f"row {row.line}: gives the position of row {line} again; keep one, or add them up"
            )
        book = self._books.setdefault((member, day), Counter())
        book[tm, client, contract] += lots
        if abs(book[tm, client, contract]) > TRADE_LOTS_MAX:
            self._table.refuse(f"row {row.line}: brings the position above {TRADE_LOTS_MAX:,} lots")
        self._rows.setdefault((member, day), []).append(row)

    def _net(self, row: Row, contract: str) -> int:
        def lots(name: str) -> int:
            return self._lots.read(row, name, contract) if row.has(name) else 0

        sides = lots("brought_forward") + lots("long") - abs(lots("short"))
        has_sides = row.has_column("long") and row.has_column("short")
        name = next((name for name in ("net", "lots", "quantity") if row.has_column(name)), None)
        if name is None:
            if not has_sides:
                self._table.refuse("has positions of one side only; name the other with --column")
            row.refuse_missing("brought_forward", "long", "short")
            return sides
        net = lots(name) if has_sides else self._lots.read(row, name, contract)
        if row.has_column("side") and net:
            sign = row.choice("side", _SIGNS)
            if net < 0 < sign:
                raise row.fault(name, "is negative in a long position")
            net = sign * abs(net)
        if has_sides and net != sides:
            refuse_cell(
                self._table, row, name, f"is not long less short, {sides} lots; --ignore what is not meant"
            )
        return net


def _read(table: Table, gathered: Gathered) -> None:
    _Positions(table, gathered)


def _headings(stems: str) -> str:
    nouns = ("lots", "qty", "quantity", "position", "pos", "")
    return quantity_headings(" ".join(stem + noun for noun in nouns for stem in stems.split()))


NET_HEADINGS = f"{_headings('net netopen position closing cf carryforward')} openposition openlots openqty"
POSITIONS = Layout(
    "positions",
    {
        **ACCOUNT_HEADINGS,
        **CONTRACT_HEADINGS,
        **LOT_HEADINGS,
        "net": NET_HEADINGS,
        "long": _headings("long openlong buy bought"),
        "short": _headings("short openshort sell sold"),
        "brought_forward": _headings("bf broughtforward opening"),
        "lots": "",
        "quantity": quantity_headings("qty quantity"),
        "side": "longshort ls buysell bs direction positiontype",
        "product": "producttype",
    },
    ("member", "contract|symbol", "net|long|short"),
    _read,
    unless="tradeno tradeid tradenumber dealid dealno fillid haircut",
    is_plain=True,
    kind="positions",
    takes=lambda label: _VALUATION.search(label) is not None,
)
# Beside a bare quantity, a plain price is a trade's.
BARE_POSITIONS = replace(
    POSITIONS,
    needs=("member", "contract|symbol", "lots|quantity"),
    takes=lambda label: POSITIONS.takes(label) and meaning(label) != Meaning("price", 0),
)
