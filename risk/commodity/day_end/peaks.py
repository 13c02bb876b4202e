"""Peak margin and short allocation: SEBI/HO/MRD2/DCAP/CIR/P/2020/127 and SEBI/HO/MRD2_DCAP/CIR/2021/0598."""

from collections import Counter, defaultdict
from datetime import date

import numpy as np

from risk.commodity.kernel.blocking import note_margins
from risk.commodity.state import CommodityState
from risk.commodity.store import Store
from risk.members.house import House
from schemas.events import PeakLine, PeakMargin
from schemas.money import rupees


def take_snapshot(house: House, store: Store, state: CommodityState) -> None:
    day = (
        house.today
        if house.working_day <= house.closing("commodity").day or state.noted_on is None
        else house.working_day
    )
    if state.noted_on is not None and state.noted_on < day:
        # That date's day_end is late, and its peaks must not run into today's.
        _report(house, store, state, state.noted_on)
    state.noted_on = max(day, state.noted_on or day)
    note_margins(store.tables, len(store.accounts))


def close_day(house: House, store: Store, state: CommodityState, day: date) -> None:
    if state.noted_on is None or state.noted_on > day:
        return
    # Once a later day has opened, its trades are in the margins.
    if state.noted_on == day >= house.working_day:
        note_margins(store.tables, len(store.accounts))
    _report(house, store, state, state.noted_on)


def _report(house: House, store: Store, state: CommodityState, day: date) -> None:
    notes, totals = store.notes, Counter[str]()
    lines: dict[str, list[PeakLine]] = defaultdict(list)
    rows = np.flatnonzero(notes["peak"])
    for row, peak, short in zip(
        rows.tolist(), notes["peak"][rows].tolist(), notes["short_allocation"][rows].tolist(), strict=True
    ):
        member, tm, client = store.accounts.name_of(row)
        allocation = 0 if client is None else short
        totals[member] += allocation
        lines[member].append(
            PeakLine(tm=tm, client=client, peak=rupees(peak), short_allocation=rupees(allocation))
        )
    for member, own in sorted(lines.items()):
        own.sort(key=lambda line: (line.tm or "", line.client or ""))
        event = PeakMargin(date=day, short_allocation=rupees(totals[member]), lines=own)
        house.outbox.to_member(house.members[member], event)
    notes["peak"] = notes["short_allocation"] = 0
    state.noted_on = None
