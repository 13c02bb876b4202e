"""Margin tables as `margin_rates`: one for each future and day, in force from that day's opening."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import date, time
from decimal import Decimal
from typing import NamedTuple

from msgspec import structs

from marginwatch.importers.findings import Findings
from marginwatch.importers.gathered import Gathered, RateRow
from marginwatch.importers.margin_dates import order_of
from marginwatch.importers.names import contract_name
from marginwatch.importers.timeline import Timeline
from schemas.messages import Contract, MarginRates, SideRates

_NAMED_MAX = 3


class Published(NamedTuple):
    day: date
    contract: str
    expiry: date
    row: RateRow


def last_published(gathered: Gathered, chosen: date | None) -> list[Published]:
    """Each future's row in each day's last file, in order of day."""
    known = {series.name for series in (*gathered.named_futures, *gathered.master) if series.kind == "future"}
    rivals: dict[tuple[date, str, date], list[RateRow]] = defaultdict(list)
    for rows in gathered.margin_tables:
        order = order_of(rows, known, chosen, gathered.findings)
        for row in rows:
            day, expiry = row.readings[order]
            rivals[day, contract_name(row.symbol, expiry), expiry].append(row)
    return [Published(*key, _last(rivals[key], gathered.findings)) for key in sorted(rivals)]


def _last(rows: list[RateRow], findings: Findings) -> RateRow:
    """The order of rows says nothing, so where file numbers cannot decide, the dearest is the safe one."""
    last_id = max((row.file_id for row in rows if row.file_id is not None), default=None)
    rows = [row for row in rows if row.file_id == last_id]
    taken = max(rows, key=lambda row: (_all_in_pct(row.rates), _kept(row.rates), repr(row.rates)))
    for row in rows:
        if _all_in_pct(row.rates) == _all_in_pct(taken.rates) and last_id is None:
            continue
        if last_id is None:
            findings.note(
                row.where, "no FileID says which of a future's rows is last, so the highest is taken"
            )
        elif row.rates != taken.rates:
            findings.problem(row.where, f"file {last_id} has other rates for this future at {taken.where}")
    return taken


def _all_in_pct(rates: MarginRates) -> Decimal:
    """Of a long lot and a short one together."""
    total = Decimal(0)
    for side in (rates.long, rates.short):
        for name in SideRates.__struct_fields__:
            own = getattr(side, name, None)
            total += (getattr(rates, name) or 0) if own is None else own
    return total


def _kept(rates: MarginRates) -> int:
    return sum(each is not None for each in structs.astuple(rates))


def add_rates(
    timeline: Timeline, gathered: Gathered, published: list[Published], start: date, only: date | None
) -> None:
    """Rates from before the first day, or from before their future is listed, wait until then."""
    findings = gathered.findings
    listed: dict[str, date] = {}
    for contract in timeline.of(Contract):
        listed.setdefault(contract.contract, date.fromisoformat(contract.ts[:10]))
    due: dict[tuple[date, str], Published] = {}
    for each in published:
        day = max(each.day, start, listed.get(each.contract, start))
        if only and each.day > only:
            findings.note("", f"margin rates from after {only} are left out")
        elif day == each.day or day <= each.expiry:
            due[day, each.contract] = each
    if published and not due:
        findings.note("", f"the margin table has no rates for {start}")
    for (day, name), each in due.items():
        rates = structs.replace(each.row.rates, contract=name)
        if day != each.day:
            findings.note(
                each.row.where, f"rates of {each.day} stand in for {day}; they may have risen since"
            )
            # That the tender period had not begun then says nothing of this day.
            rates.tender_pct = rates.tender_pct or None
        timeline.add(day, time.min, rates)
    for where, text in _unlisted(due.values(), listed, gathered.specifications):
        findings.note(where, text)


def _unlisted(
    due: Iterable[Published], listed: Collection[str], symbols: Collection[str]
) -> Iterator[tuple[str, str]]:
    """They are still written, since a running service may have the contract."""
    by_symbol: dict[str, dict[str, str]] = defaultdict(dict)
    for each in due:
        if each.contract not in listed:
            # With no contracts at all, one note serves for every symbol that is known.
            group = each.row.symbol if listed or each.row.symbol not in symbols else ""
            by_symbol[group].setdefault(each.contract, each.row.where)
    for places in by_symbol.values():
        names = list(places)
        more = f" and {len(names) - _NAMED_MAX:,} more" if len(names) > _NAMED_MAX else ""
        named = f"{', '.join(names[:_NAMED_MAX])}{more}"
        yield (
            places[names[0]],
            f"no file here lists {named}; rates are held until their contract is listed",
        )
