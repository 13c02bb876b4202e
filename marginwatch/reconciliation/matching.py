"""Finds our account for each of a statement's, at the statement's own level. Amounts are paise."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from marginwatch.importers.rows import ACCOUNT_FIELDS
from marginwatch.reconciliation.statement import Codes, Statement
from risk.engine.breakdown_view import breakdowns
from risk.engine.loop import Engine
from risk.members.breakdown import Leg
from risk.members.day_figures import AccountName
from risk.queries.subject import known_name
from schemas.errors import UserError
from schemas.messages import Segment

_OWN_BOOK = {"own", "pro", "prop", "proprietary", "self", "own book", "house"}
_RIVALS_NAMED = 3


@dataclass(slots=True)
class Pair:
    """One account, trading member or member. A side that does not have it is None."""

    name: Codes  # member, tm and client
    ours: dict[str, int] | None = None
    theirs: dict[str, int] | None = None
    accounts: list[AccountName] = field(default_factory=list)  # ours, that make it up
    rivals: str = ""  # our accounts, if its codes fit several


def label(name: Codes) -> str:
    return " / ".join(filter(None, name))


class Matching:
    def __init__(
        self, statement: Statement, engines: Sequence[Engine], member: str | None, tm: str | None
    ) -> None:
        self._statement, self._member, self._tm = statement, member, tm
        self._places = [ACCOUNT_FIELDS.index(name) for name in statement.fields]
        self._depth = self._places[-1] + 1
        self._engines = {name: engine for engine in engines for name in engine.view.members}
        self._legs: dict[str, Callable[[AccountName], list[Leg]]] = {}
        self._segments: dict[str | None, Segment] = {}
        self._ours: dict[Codes, Pair] = {}
        self.notes: list[str] = []
        self._gather(engines)

    def pairs(self) -> list[Pair]:
        unknown, outside = [], 0
        for codes, amounts in self._statement.accounts.items():
            found = self._find(codes)
            if len(found) == 1:
                pair = found[0]
                pair.theirs = amounts if pair.theirs is None else _added(pair.theirs, amounts)
                continue
            written = dict(zip(self._statement.fields, codes, strict=True))
            if self._is_outside(written):
                outside += 1
                continue
            rivals = "; ".join(label(each.name) for each in found[:_RIVALS_NAMED])
            unknown.append(Pair(tuple(map(written.get, ACCOUNT_FIELDS)), None, amounts, [], rivals))
        if outside == len(self._statement.accounts):
            raise UserError("the statement has no account under that --member or --tm")
        if outside:
            self.notes.append(f"Accounts of the statement left out by --member or --tm: {outside:,}.")
        return [*self._within_segments(), *unknown]

    def legs(self, pair: Pair) -> list[Leg]:
        return [leg for account in pair.accounts for leg in self._legs[account[0]](account)]

    def after_collateral(self, pair: Pair) -> int | None:
        """A member's or trading member's margin, less what the collateral of those below it covers."""
        member, tm, _ = pair.name
        if member is None or self._tm or self._depth != (2 if tm else 1):
            return None
        view = self._engines[member].view
        return view.utilisation(view.members[member], tm).margin

    def _gather(self, engines: Sequence[Engine]) -> None:
        found = [(segment, each) for engine in engines for segment, each in breakdowns(engine).items()]
        if self._member is not None:
            self._member = known_name(self._engines, self._member)
        if self._tm is not None:
            self._tm = known_name(
                {name[1] for _, each in found for name in each.components if name[1]}, self._tm
            )
        rest = (None,) * (len(ACCOUNT_FIELDS) - self._depth)
        for segment, (components, legs) in found:
            for account, amounts in components.items():
                if self._member not in (None, account[0]) or self._tm not in (None, account[1]):
                    continue
                self._legs[account[0]], self._segments[account[0]] = legs, segment
                if pair := self._ours.get(name := account[: self._depth] + rest):
                    pair.ours = _added(pair.ours or {}, amounts)
                    pair.accounts.append(account)
                else:
                    self._ours[name] = Pair(name, amounts, None, [account])

    def _find(self, codes: Codes) -> list[Pair]:
        """The exact code comes first, then one that a spreadsheet may have changed, then an own book."""
        if found := self._exact.get(codes):
            return found
        folded = _folded(codes)
        return self._loose.get(folded) or next(filter(None, map(self._loose.get, _as_own_books(folded))), [])

    @cached_property
    def _exact(self) -> dict[Codes, list[Pair]]:
        index = defaultdict(list)
        for name, pair in self._ours.items():
            index[tuple(name[place] for place in self._places)].append(pair)
        return index

    @cached_property
    def _loose(self) -> dict[Codes, list[Pair]]:
        index = defaultdict[Codes, list[Pair]](list)
        for codes, pairs in self._exact.items():
            index[_folded(codes)] += pairs
        return index

    def _is_outside(self, written: dict[str, str | None]) -> bool:
        asked = {"member": self._member, "tm": self._tm}
        return any(
            code and name in written and _folded((written[name],)) != _folded((code,))
            for name, code in asked.items()
        )

    def _within_segments(self) -> list[Pair]:
        """Each segment has a clearing corporation of its own, and so a statement of its own."""
        ours = list(self._ours.values())
        members = {pair.name[0] for pair in ours if pair.theirs is not None}
        reached = {self._segments[member] for member in members} or set(self._segments.values())
        for segment in sorted(set(self._segments.values()) - reached):
            self.notes.append(f"The statement has nobody of the {segment} segment, which is not compared.")
        ours = [pair for pair in ours if self._segments[pair.name[0]] in reached]
        if members and (absent := {pair.name[0] or "" for pair in ours if pair.ours} - members):
            others = " and others" * (len(absent) > 1)
            self.notes.append(
                f"The statement has nothing of {min(absent)}{others}; --member compares only one."
            )
        return ours


def _added(one: dict[str, int], other: dict[str, int]) -> dict[str, int]:
    return one | {name: one.get(name, 0) + amount for name, amount in other.items()}


def _folded(codes: Codes) -> Codes:
    return tuple(code and (code.lstrip("0") or "0" if code.isdigit() else code.casefold()) for code in codes)


def _as_own_books(codes: Codes) -> Iterator[Codes]:
    """An own book is written as PRO or the like, or under its owner's code again."""
    own = [None if code in _OWN_BOOK or code in codes[:place] else code for place, code in enumerate(codes)]
    yield (*codes[:-1], own[-1])
    yield tuple(own)
