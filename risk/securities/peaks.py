"""Peak margin and short allocation: the highest that a day's snapshots and its end have seen."""

from datetime import date

from msgspec import Struct

from schemas.events import PeakLine, PeakMargin
from schemas.money import rupees


class Peak(Struct, array_like=True, gc=False):
    margin: int = 0
    short_allocation: int = 0


# By constituent, with '' for the member's own book.
Peaks = dict[str, Peak]


def note(peaks: Peaks, client: str | None, margin: int, short_allocation: int) -> None:
    peak = peaks.setdefault(client or "", Peak())
    peak.margin = max(peak.margin, margin)
    peak.short_allocation = max(peak.short_allocation, short_allocation)


def report(peaks: Peaks, day: date) -> PeakMargin:
    lines = [
        PeakLine(
            tm=None,
            client=client or None,
            peak=rupees(peak.margin),
            short_allocation=rupees(peak.short_allocation),
        )
        for client, peak in sorted(peaks.items())
    ]
    total = sum(peak.short_allocation for peak in peaks.values())
    return PeakMargin(date=day, short_allocation=rupees(total), lines=lines)
