"""All that the evening's files are made from, gathered from every shard."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

from risk.members.day_figures import AccountName, LotValue, Margined, Obligation, Stake
from risk.queries.standings import StandingRow
from schemas import events as e
from schemas.messages import Segment

DOUBTS_LISTED_MAX = 1_000  # for each member and date
Money = e.MtmCall | e.MtmRelease | e.MtmCollected | e.Penalty


@dataclass
class Spell:
    """A breach. It has no `start` if that was before the replay's."""

    member: str
    tm: str | None
    reason: e.BreachReason
    start: e.Breach | None
    ended: str | None = None


@dataclass
class MemberDay:
    segment: Segment
    standing: StandingRow | None = None
    as_of: str = ""  # of the standing and the margins
    margins: dict[AccountName, Margined] = field(default_factory=dict)
    highest_margin: int | None = None
    # The commodity segment has stakes, which a correction values again. The other has obligations.
    stakes: list[Stake] = field(default_factory=list)
    obligations: dict[AccountName, Obligation] = field(default_factory=dict)
    blocks: list[tuple[str, int, date | None]] = field(default_factory=list)
    open_calls: list[tuple[str, int]] = field(default_factory=list)
    trades_after_close: int = 0


@dataclass
class Close:
    ts: str
    priced: set[str]  # the names that have had a settlement price
    corrected: str | None = None
    was_overtaken: bool = False  # by a later date's trades or prices


@dataclass
class DayRecord:
    until: str = ""  # the end of what it covers; empty until some of it has been seen
    midnight: str = ""  # the one that ends it
    members: dict[str, MemberDay] = field(default_factory=dict)
    closes: dict[Segment, Close] = field(default_factory=dict)
    previous_close: date = date.min  # the commodity segment's
    values: dict[str, LotValue] = field(default_factory=dict)
    noted: set[Segment] = field(default_factory=set)  # the segments that have had a snapshot
    peaks: dict[str, e.PeakMargin] = field(default_factory=dict)
    money: defaultdict[str, list[Money]] = field(default_factory=lambda: defaultdict(list))
    held: dict[str | None, tuple[int, str]] = field(default_factory=dict)  # how many, and the oldest
    doubts: defaultdict[str | None, list[e.Rejected | e.Caution]] = field(
        default_factory=lambda: defaultdict(list)
    )
    doubts_unlisted: Counter[str | None] = field(default_factory=Counter)

    def covers(self, ts: str) -> bool:
        """Whether that time has come by its end. The stroke of midnight belongs to the next date."""
        return ts < self.until or (ts == self.until and ts != self.midnight)


class Record:
    def __init__(self, asked: date | None, is_live: bool = False) -> None:
        """With no date asked for, it follows the last one that had a trade, a price or a day_end."""
        self.asked, self.is_live = asked, is_live
        self.days: defaultdict[date, DayRecord] = defaultdict(DayRecord)
        self.spells: list[Spell] = []
        self.rejections = Counter[tuple[str | None, str]]()  # by member and date
        self.replayed_from: str | None = None  # if not from the very first message
        self.stale: list[str] = []
        self.latest = date.min
        self._open: dict[tuple[str, str | None, e.BreachReason], Spell] = {}

    def begin(self, spell: Spell) -> None:
        self._open[spell.member, spell.tm, spell.reason] = spell
        self.spells.append(spell)

    def take(self, events: Iterable[e.Event]) -> None:
        for event in events:
            if isinstance(event, e.Breach):
                self.begin(Spell(event.member, event.tm or None, event.reason, event))
            elif isinstance(event, e.BreachCleared):
                self._open.pop((event.member, event.tm or None, event.reason)).ended = event.ts
            elif isinstance(event, e.PeakMargin):
                self._day(event.date).peaks[event.member] = event
            elif isinstance(event, Money):
                self._day_of(event).money[event.member].append(event)
            elif isinstance(event, (e.Rejected, e.Caution)):
                self._doubt(event)

    def move_on(self, latest: date) -> None:
        """Lets go of the dates that can no longer be the one reported."""
        self.latest = max(self.latest, latest)
        first = self.asked or latest
        self.spells = [each for each in self.spells if not each.ended or each.ended[:10] >= str(first)]
        for day in [day for day in self.days if day < first]:
            del self.days[day]

    def _doubt(self, event: e.Rejected | e.Caution) -> None:
        member, day = event.member or None, self._day_of(event)
        self.rejections[member, event.ts[:10]] += isinstance(event, e.Rejected)
        if len(day.doubts[member]) < DOUBTS_LISTED_MAX:
            day.doubts[member].append(event)
        else:
            day.doubts_unlisted[member] += 1

    def _day_of(self, event: e.Event) -> DayRecord:
        return self._day(date.fromisoformat(event.ts[:10]))

    def _day(self, day: date) -> DayRecord:
        return self.days[day] if self.asked in (None, day) else DayRecord()
