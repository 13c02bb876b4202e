"""The evening's tables. Each gives the rows of one member, which are all that its own file holds."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple, TypeVar

from marginwatch.reports.evening.record import DayRecord, MemberDay, Spell
from marginwatch.reports.spreadsheet import Cell
from risk.members.day_figures import AccountName, Margined, Obligation, obligations
from schemas import events as e
from schemas.money import paise, rupees
from schemas.time import SECOND, instant_of, parse_instant

Row = Sequence[Cell | int]
_Value = TypeVar("_Value")
_BLOCKS = {"concentration": "Concentration margin", "msba": "MSBA", "msba_notice": "MSBA, under notice"}
_BREACHES = {"margin": "Margin", "tm_limit": "Trading member's limit", "mtm_loss": "MTM loss"}


@dataclass
class Evening:
    """One member's day."""

    day: date
    name: str
    record: DayRecord
    spells: list[Spell]

    @property
    def own(self) -> MemberDay:
        return self.record.members[self.name]

    @property
    def has_peaks(self) -> bool:
        return self.own.segment in self.record.noted or self.name in self.record.peaks

    @cached_property
    def margins(self) -> dict[AccountName, Margined]:
        """Once the peaks have been published, they are those that the member was told."""
        found = defaultdict(Margined, self.own.margins)
        for line in published.lines if (published := self.record.peaks.get(self.name)) else ():
            account = self.name, line.tm, line.client
            peak, short = paise(Decimal(line.peak)), paise(Decimal(line.short_allocation))
            found[account] = found[account]._replace(peak=peak, short_allocation=short)
        return found

    @cached_property
    def obligations(self) -> dict[AccountName, Obligation]:
        if self.own.segment == "securities":
            return self.own.obligations
        return obligations(self.own.stakes, self.record.values)

    def at_snapshots(self, amount: int) -> Decimal | None:
        """With no snapshot nothing is known, which is not zero."""
        return _amount(amount) if self.has_peaks else None


class Table(NamedTuple):
    name: str
    headings: tuple[str, ...]
    rows: Callable[[Evening], Iterator[Row]]


def time_text(ts: str) -> str:
    return ts[:19].replace("T", " ")


def _amount(amount: int | None) -> Decimal | None:
    return None if amount is None else Decimal(rupees(amount))


def _figure(text: str | None) -> Cell:
    return "no cover" if text is None else Decimal(text)


def _in_order(by_account: Mapping[AccountName, _Value]) -> list[tuple[AccountName, _Value]]:
    return sorted(by_account.items(), key=lambda item: (item[0][1] or "", item[0][2] or ""))


def _account(name: AccountName) -> Row:
    return name[1], name[2], "Client" if name[2] else "Own book"


def _summary(evening: Evening) -> Iterator[Row]:
    own, owed = evening.own, evening.obligations.values()
    if (standing := own.standing) is None:
        return
    events = evening.record.money[evening.name]
    short = sum(each.short_allocation for (_, _, client), each in evening.margins.items() if client)
    to_pay, to_receive = sum(each.to_pay for each in owed), sum(each.to_receive for each in owed)
    yield (
        own.segment,
        time_text(own.as_of),
        standing.mode,
        Decimal(standing.margin),
        Decimal(standing.available),
        _figure(standing.utilisation_pct),
        _amount(own.highest_margin),
        evening.at_snapshots(short),
        _amount(to_pay),
        _amount(to_receive),
        len(evening.spells),
        *(
            sum((Decimal(each.amount) for each in events if isinstance(each, kind)), Decimal("0.00"))
            for kind in (e.MtmCall, e.Penalty)
        ),
        _amount(sum(amount for kind, amount, _ in own.blocks if kind != "msba_notice")),
    )


def _margins(evening: Evening) -> Iterator[Row]:
    for name, each in _in_order(evening.margins):
        yield *_account(name), _amount(each.margin), evening.at_snapshots(each.peak)


def _short_allocations(evening: Evening) -> Iterator[Row]:
    for (_, tm, client), each in _in_order(evening.margins):
        short = max(each.margin - each.collateral, 0)
        if client and (short or each.short_allocation):
            figures = map(_amount, (each.margin, each.collateral, short))
            yield tm, client, *figures, evening.at_snapshots(each.short_allocation)


def _obligations(evening: Evening) -> Iterator[Row]:
    for name, each in _in_order(evening.obligations):
        yield *_account(name), *map(_amount, each)


def _breaches(evening: Evening) -> Iterator[Row]:
    midnight, until = instant_of(evening.day), parse_instant(evening.record.until)
    for spell in evening.spells:
        start = spell.start
        began = parse_instant(start.ts) if start else None
        ended = spell.ended if spell.ended and evening.record.covers(spell.ended) else None
        end = parse_instant(ended) if ended else until
        yield (
            spell.tm,
            _BREACHES[spell.reason],
            time_text(start.ts) if start else "not known",
            time_text(ended) if ended else "still open",
            "not known" if began is None else "yes" if began < midnight else "no",
            None if began is None else _seconds(end - began),
            None if began is None else _seconds(end - max(began, midnight)),
            Decimal(start.shortage) if start else None,
            _figure(start.utilisation_pct) if start else None,
        )


def _seconds(span: int) -> int:
    """Rounded up, so that only a breach that took no time reads as none."""
    return -(-span // SECOND)


def _calls(evening: Evening) -> Iterator[Row]:
    for event in evening.record.money[evening.name]:
        when, amount = time_text(event.ts), Decimal(event.amount)
        if isinstance(event, e.MtmCall):
            workings = (event.payable, event.trade_depletion, event.collateral_loss, event.threshold)
            yield when, "Called", amount, time_text(event.due), *map(Decimal, workings)
        elif isinstance(event, e.MtmRelease):
            yield when, "Released", amount, None, Decimal(event.payable), None, None, None
        elif isinstance(event, e.MtmCollected):
            yield when, "Collected", amount, *[None] * 5
    for due, owed in evening.own.open_calls:
        yield time_text(evening.record.until), "Still open", _amount(owed), time_text(due), *[None] * 4


def _penalties(evening: Evening) -> Iterator[Row]:
    for event in evening.record.money[evening.name]:
        if isinstance(event, e.Penalty):
            yield time_text(event.ts), Decimal(event.shortfall), Decimal(event.amount)


def _blocks(evening: Evening) -> Iterator[Row]:
    for kind, amount, day in evening.own.blocks:
        yield _BLOCKS[kind], _amount(amount), *((day, None) if kind == "msba_notice" else (None, day))


_ACCOUNT = ("Trading member", "Client", "Account type")
TABLES = (
    Table(
        "Summary",
        (
            *(
                "Segment",
                "As of",
                "Mode",
                "Margin",
                "Available collateral",
                "Utilisation (%)",
                "Highest margin",
            ),
            *(
                "Short allocation",
                "MTM to pay",
                "MTM to receive",
                "Breaches",
                "MTM called",
                "Penalties",
                "Blocked",
            ),
        ),
        _summary,
    ),
    Table("Margin", (*_ACCOUNT, "Margin", "Peak margin"), _margins),
    Table(
        "Short_Allocation",
        ("Trading member", "Client", "Margin", "Own collateral", "Short at the end", "Short allocation"),
        _short_allocations,
    ),
    Table("MTM", (*_ACCOUNT, "Profit or loss", "Of which options", "To pay", "To receive"), _obligations),
    Table(
        "Breaches",
        (
            *("Trading member", "Breach of", "Began", "Ended", "From an earlier date", "Seconds"),
            *("Seconds on this date", "Shortage at the start", "Utilisation at the start (%)"),
        ),
        _breaches,
    ),
    Table(
        "Calls",
        ("Time", "Event", "Amount", "Due", "Payable", "Loss on trades", "Loss on collateral", "Threshold"),
        _calls,
    ),
    Table("Penalties", ("Time", "Shortfall", "Penalty"), _penalties),
    Table("Blocks", ("Block", "Amount", "To be blocked on", "Release date"), _blocks),
)
