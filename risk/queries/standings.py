"""Where a member or a trading member stands."""

from fractions import Fraction
from math import inf

from msgspec import Struct

from risk.engine.view import View
from risk.members.levels import Standing
from risk.members.records import ClearingMember
from schemas.events import BreachReason, Mode, Reason
from schemas.messages import Segment
from schemas.money import rupees


class StandingRow(Struct, kw_only=True):
    """A trading member's `available` is its limit, and its `mode` is its own."""

    member: str
    tm: str | None
    segment: Segment
    mode: Mode
    reasons: list[Reason]
    breaches: list[BreachReason]
    utilisation_pct: str | None
    margin: str
    available: str
    shortage: str
    mtm_loss: str | None


def standing_of(member: ClearingMember, tm: str | None) -> Standing:
    return member.standing if tm is None else member.trading_members[tm].standing


def row_of(view: View, member: ClearingMember, tm: str | None = None) -> StandingRow:
    standing, reading = standing_of(member, tm), view.utilisation(member, tm)
    return StandingRow(
        member=member.name,
        tm=tm,
        segment=member.segment,
        mode=standing.mode,
        reasons=list(standing.reasons),
        breaches=list(standing.breaches),
        utilisation_pct=reading.pct,
        margin=rupees(reading.margin),
        available=rupees(reading.available),
        shortage=rupees(reading.shortage),
        mtm_loss=rupees(reading.mtm_loss) if tm is None and member.segment == "commodity" else None,
    )


def all_rows(view: View) -> dict[tuple[str, str | None], StandingRow]:
    return {
        (name, tm): row_of(view, member, tm)
        for name, member in sorted(view.members.items())
        for tm in (None, *sorted(member.trading_members))
    }


def most_used_first(row: StandingRow) -> tuple[Fraction | float, str, str]:
    return -(inf if row.utilisation_pct is None else Fraction(row.utilisation_pct)), row.member, row.tm or ""


def worst_first(row: StandingRow) -> tuple[object, ...]:
    """Whoever is stopped goes first, however little it uses."""
    return row.mode != "suspended", not row.breaches, row.mode != "risk_reduction", most_used_first(row)
