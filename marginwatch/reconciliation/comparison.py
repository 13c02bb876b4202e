"""Compares each pair, and puts the answer together. A difference is the statement's figure less ours."""

from collections import Counter, defaultdict
from itertools import product
from typing import Literal, NamedTuple

from msgspec import Struct

from marginwatch.files.progress import Progress
from marginwatch.reconciliation.causes import OTHER, Case, Cause, causes_of
from marginwatch.reconciliation.headings import TOTAL
from marginwatch.reconciliation.matching import Matching, Pair, label
from marginwatch.reconciliation.moment import Moment
from marginwatch.reconciliation.statement import Statement
from marginwatch.reconciliation.tolerance import Tolerance
from schemas.money import rupees
from schemas.time import date_of, format_instant

Figures = dict[str, tuple[int, int]]  # ours and theirs in paise, by component
Status = Literal["differs", "only_in_statement", "only_ours"]


class Amounts(Struct, gc=False):
    ours: str
    theirs: str
    difference: str


class Reason(Struct, gc=False):
    kind: str
    component: str
    text: str


class Difference(Struct, gc=False):
    member: str | None
    tm: str | None
    client: str | None
    status: Status
    total: Amounts
    components: dict[str, Amounts]
    causes: list[Reason]


class Reconciliation(Struct):
    agrees: bool
    as_of: str
    level: str
    accounts: int  # that have margin on either side
    agreeing: int
    total: Amounts
    cancelled: str  # how much of the accounts' differences the total hides, on each side
    components: dict[str, Amounts]
    causes: dict[str, int]  # accounts, by kind
    differences: list[Difference]  # the largest first
    rows_left_out: int
    incomplete: list[str]
    notes: list[str]


class _Found(NamedTuple):
    pair: Pair
    figures: Figures
    ours: int
    theirs: int


def compare(
    statement: Statement,
    moment: Moment,
    tolerance: Tolerance,
    member: str | None = None,
    tm: str | None = None,
) -> Reconciliation:
    matching = Matching(statement, moment.engines, member, tm)
    pairs = [pair for pair in matching.pairs() if pair.ours or any((pair.theirs or {}).values())]
    sums, over, under = defaultdict[str, list[int]](lambda: [0, 0]), 0, 0
    beyond: list[_Found] = []
    with Progress("compared", len(pairs), "accounts") as progress:
        for pair in pairs:
            progress.advance(1)
            figures, ours, theirs, widest = _figures(pair, statement.components), 0, 0, 0
            for name, (our, their) in figures.items():
                sums[name][0] += our
                sums[name][1] += their
                ours, theirs, widest = ours + our, theirs + their, max(widest, abs(their - our))
            over, under = over + max(theirs - ours, 0), under + max(ours - theirs, 0)
            if _status(pair) != "differs" or max(widest, abs(theirs - ours)) > tolerance.allowed(theirs):
                beyond.append(_Found(pair, figures, ours, theirs))
    beyond.sort(key=lambda found: (-abs(found.theirs - found.ours), label(found.pair.name)))
    differences = _explained(beyond, matching, statement.step, tolerance)
    notes = [line.removeprefix("note: ") for line in statement.findings.lines()] + matching.notes
    if statement.day not in (None, today := date_of(moment.clock)):
        notes.append(
            f"The statement is of {statement.day}, and our figures of {today}; --at gives another time."
        )
    return Reconciliation(
        agrees=not differences and not statement.findings.problems,
        as_of=format_instant(moment.clock),
        level=statement.fields[-1],
        accounts=len(pairs),
        agreeing=len(pairs) - len(differences),
        total=_amounts(sum(each[0] for each in sums.values()), sum(each[1] for each in sums.values())),
        cancelled=rupees(min(over, under)),
        components={name: _amounts(*each) for name, each in sums.items() if name != TOTAL},
        causes=dict(
            Counter(k for d in differences for k in dict.fromkeys(c.kind for c in d.causes)).most_common()
        ),
        differences=differences,
        rows_left_out=statement.findings.problems,
        incomplete=moment.doubts,
        notes=notes,
    )


def _figures(pair: Pair, columns: set[str]) -> Figures:
    """Where their total holds more than their columns, the rest stands against all that has no column."""
    ours, theirs = pair.ours or {}, pair.theirs or {}
    if not columns:
        return {TOTAL: (sum(ours.values()), theirs.get(TOTAL, 0))}
    figures = {name: (amount, theirs.get(name, 0)) for name, amount in ours.items()}
    figures |= {name: (0, amount) for name, amount in theirs.items() if amount and name not in ours}
    if TOTAL in theirs:
        figures.pop(TOTAL, None)
        if rest := theirs[TOTAL] - sum(their for _, their in figures.values()):
            figures[OTHER] = (sum(figures.pop(name)[0] for name in ours if name not in columns), rest)
    return figures


def _status(pair: Pair) -> Status:
    return "only_ours" if pair.theirs is None else "differs" if pair.ours else "only_in_statement"


def _explained(beyond: list[_Found], matching: Matching, step: int, tolerance: Tolerance) -> list[Difference]:
    swaps, differences = _swaps(beyond, step), []
    with Progress("explained", len(beyond), "differences") as progress:
        for place, (pair, figures, ours, theirs) in enumerate(beyond):
            progress.advance(1)
            if place in swaps and not pair.rivals:
                causes = [Cause("swapped", TOTAL, f"swapped with {label(beyond[swaps[place]].pair.name)}")]
            elif _status(pair) == "differs":
                legs, net = matching.legs(pair), matching.after_collateral(pair)
                causes = causes_of(Case(figures, pair.ours or {}, legs, step, tolerance.allowed(theirs), net))
            else:
                causes = [_missing(pair)]
            member, tm, client = pair.name
            components = {name: _amounts(*each) for name, each in figures.items() if name != TOTAL}
            reasons = [Reason(*cause) for cause in causes]
            differences.append(
                Difference(member, tm, client, _status(pair), _amounts(ours, theirs), components, reasons)
            )
    return differences


def _swaps(beyond: list[_Found], step: int) -> dict[int, int]:
    """The places of pairs that each have the other's total. Among several of one size, that is chance."""
    by_totals = defaultdict[tuple[int, int], list[int]](list)
    for place, found in enumerate(beyond):
        by_totals[found.ours // step, found.theirs // step].append(place)
    roundings = list(product((0, 1), repeat=2)) if step > 1 else [(0, 0)]
    swaps = {}
    for (ours, theirs), places in by_totals.items():
        if len(places) == 1 and abs(ours - theirs) > 1:
            mirrors = [each for a, b in roundings for each in by_totals.get((theirs - a, ours + b), ())]
            if len(mirrors) == 1:
                swaps[places[0]] = mirrors[0]
    return swaps


def _missing(pair: Pair) -> Cause:
    if pair.rivals:
        return Cause(
            "ambiguous", TOTAL, f"the code fits several accounts ({pair.rivals}); give --member or --tm"
        )
    if pair.theirs is None:
        return Cause("missing", TOTAL, "not in the statement")
    return Cause(
        "missing", TOTAL, "we have no such account" if pair.ours is None else "we have no margin on it"
    )


def _amounts(ours: int, theirs: int) -> Amounts:
    return Amounts(rupees(ours), rupees(theirs), rupees(theirs - ours))
