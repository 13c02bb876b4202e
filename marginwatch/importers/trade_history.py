"""Follows each trade through the rows of its table, so that it counts once, on its last terms."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal
from typing import Any, NoReturn

from msgspec.structs import replace

from marginwatch.importers.gathered import Entry
from marginwatch.importers.headings import words
from marginwatch.importers.instruments import label_of
from marginwatch.importers.rows import Row
from marginwatch.importers.tables import Table
from marginwatch.importers.trade_status import Status, former_client, is_said_to_have_moved
from schemas.messages import Message, NewTerms, SecurityTrade, Trade, TradeAmend, TradeCancel

AnyTrade = Trade | SecurityTrade
_STEPS: dict[Status, int] = {"live": 0, "rejected": 0, "modified": 1, "cancelled": 2}
_IF_SEPARATE = (
    "If they are separate trades, name the fill's own id with --column id=HEADING, or --ignore this one"
)


@dataclass(slots=True)
class TradeRow:
    row: Row
    day: date | None
    at: time | None
    status: Status
    trade: AnyTrade


def entries_of(table: Table, rows: list[TradeRow]) -> list[Entry]:
    histories: defaultdict[object, list[TradeRow]] = defaultdict(list)
    for each in rows:
        histories[each.day, each.trade.member, each.trade.id].append(each)
    entries = [entry for history in histories.values() for entry in _History(table, history).entries]
    return [entry for _, entry in sorted(entries, key=lambda numbered: numbered[0])]


class _History:
    """The rows of one id. There may be several trades among them, as both sides share the exchange's id."""

    def __init__(self, table: Table, rows: list[TradeRow]) -> None:
        self._table = table
        self._standing: list[TradeRow] = []
        self._line, self._at = 0, time.min
        self.entries: list[tuple[int, Entry]] = []
        # A report may list the newest first, or give a change the time of its trade.
        for each in sorted(rows, key=lambda each: (_STEPS[each.status], each.at or time.min)):
            alike = [known for known in self._standing if _deal(known.trade) == _deal(each.trade)]
            if each.status == "live":
                self._book(each, alike)
            elif each.status == "modified":
                self._modify(each, alike)
            elif each.status == "cancelled":
                self._cancel(each, alike, rows)
            elif any(other.status != "rejected" and other.trade == each.trade for other in rows):
                self._refuse(each, "is both rejected and not; take one of its rows out")

    def _book(self, new: TradeRow, alike: list[TradeRow]) -> None:
        for known in alike:
            is_same_size = _terms(known.trade) == _terms(new.trade)
            if _account(known.trade) == _account(new.trade):
                if not is_same_size or (known.at != new.at and not self._ids_are_of_trades()):
                    self._refuse(
                        new, f"is also on row {known.row.line}, and neither is modified. {_IF_SEPARATE}"
                    )
                self._table.skip(new.row, "a repeat of another row")
                return
            if (
                is_same_size
                and known.at != new.at
                and _account(known.trade)["tm"] == _account(new.trade)["tm"]
            ):
                cause = (
                    f"has another client on row {known.row.line}. If it was moved, mark the later modified"
                )
                self._refuse(new, f"{cause}. {_IF_SEPARATE}")
        self._standing.append(new)
        self._add(new, new.trade)

    def _modify(self, new: TradeRow, alike: list[TradeRow]) -> None:
        former = former_client(new.row)
        same = [known for known in alike if _account(known.trade) == _account(new.trade)]
        named = [known for known in alike if former and known.trade.client == former]
        if len(candidates := named or same or alike) > 1:
            self._refuse(new, "is modified, but several rows could be its original; add a column old_client")
        if not candidates:
            self._modify_unseen(new, former)
            return
        old = candidates[0]
        if getattr(old.trade, "settlement_date", None) != getattr(new.trade, "settlement_date", None):
            self._refuse(new, "has a new settlement date; cancel it, and give the right trade a new id")
        self._standing[self._standing.index(old)] = new
        if old.trade == new.trade:
            self._table.skip(new.row, "a modification that changes no figure")
        else:
            self._add(new, _amendment(old.trade, new))

    def _modify_unseen(self, new: TradeRow, former: str | None) -> None:
        """The amendment corrects the feed's trade, and the trade stands in if the feed has none."""
        if self._standing:
            self._refuse(
                new, "is modified to another side or contract; cancel it, and give the right one a new id"
            )
        if former is None and (is_said_to_have_moved(new.row) or not self._table.layout.is_plain):
            text = "is modified, and no row says whose trade it was before; import it with its original"
            self._table.columns.findings.problem(new.row.where, text)
            return
        if former is None:
            new.row.note("a modified trade with no original is taken to be in the account it was made in")
        self._standing.append(new)
        self._add(new, _amendment(replace(new.trade, client=former or new.trade.client), new))
        self._add(new, new.trade)

    def _cancel(self, new: TradeRow, alike: list[TradeRow], rows: list[TradeRow]) -> None:
        same = [known for known in alike if _account(known.trade) == _account(new.trade)]
        for known in same:
            # Some systems show a change as a cancelled row and a fresh one under the same id.
            if _terms(known.trade) != _terms(new.trade) and not any(
                each.trade == new.trade and each.status != "cancelled" for each in rows
            ):
                self._refuse(
                    new, f"is cancelled, but stands on other terms on row {known.row.line}; keep one"
                )
        if alike and not same:
            new.row.note("a trade is cancelled in one account, and one with its id stands in another")
        self._add(new, TradeCancel(**_naming(new.trade, new.day)))

    def _add(self, source: TradeRow, message: Message) -> None:
        """A correction never goes ahead of the trade, or of an earlier correction."""
        at = source.at
        if source.status != "live" and self._at > (at or time.min):
            at = self._at
        self._at, self._line = max(self._at, at or time.min), max(self._line, source.row.line)
        line = source.row.line if source.status == "live" else self._line
        self.entries.append((line, Entry(source.day, at, message)))

    def _ids_are_of_trades(self) -> bool:
        """A bare "Ref" may be an order's."""
        return not {"reference", "order"} & set(words(label_of(self._table, "id")).split())

    def _refuse(self, each: TradeRow, cause: str) -> NoReturn:
        label = label_of(self._table, "id") if each.row.has_column("id") else "trade"
        self._table.refuse(f"row {each.row.line}: {label} {each.trade.id!r} {cause}")


def _deal(trade: AnyTrade) -> dict[str, Any]:
    """What no amendment can change."""
    if isinstance(trade, Trade):
        return {"side": trade.side, "contract": trade.contract}
    return {"side": trade.side, "security": trade.security}


def _account(trade: AnyTrade) -> dict[str, Any]:
    return {"tm": trade.tm if isinstance(trade, Trade) else None, "client": trade.client}


def _terms(trade: AnyTrade) -> dict[str, Any]:
    if isinstance(trade, Trade):
        return {"lots": trade.lots, "price": Decimal(str(trade.price))}
    return {"face_value": trade.face_value, "price": trade.price}


def _naming(trade: AnyTrade, day: date | None) -> dict[str, Any]:
    return (
        {"ts": "", "id": trade.id, "member": trade.member, "trade_date": day} | _deal(trade) | _account(trade)
    )


def _amendment(old: AnyTrade, new: TradeRow) -> TradeAmend:
    moved = {key: name for key, name in _account(new.trade).items() if name != _account(old)[key]}
    return TradeAmend(**_naming(old, new.day), new=NewTerms(**moved, **_terms(new.trade)))
