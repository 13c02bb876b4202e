"""A member's open MTM calls, and the curve and prices on which each was made."""

from fractions import Fraction

from msgspec.structs import asdict

from risk.commodity.units import money
from risk.queries.curve import curve_view
from risk.queries.explain import clauses
from risk.queries.explain.model import (
    Asked,
    Assessed,
    AssessedPrice,
    Figure,
    Input,
    Line,
    Question,
    Share,
    Which,
    line,
)
from risk.queries.explain.spreads import share_of_call
from risk.queries.prices import price_row
from risk.queries.subject import Unknown
from risk.securities.intraday_mtm import Call
from schemas.events import Curve, Event, MtmCall
from schemas.money import indian_rupees, scaled
from schemas.time import format_instant, parse_instant


class CallHistory:
    """Keeps what only the events hold: each open call's workings, and its assessment's curve."""

    def __init__(self) -> None:
        self._events: list[MtmCall | Curve] = []

    def take(self, event: Event) -> None:
        if isinstance(event, MtmCall) or (isinstance(event, Curve) and _is_assessment(event)):
            self._events.append(event)

    def forget_collected(self, now: str) -> None:
        open_since = {each.ts for each in self._events if isinstance(each, MtmCall) and each.due >= now}
        self._events = [each for each in self._events if each.ts in open_since or each.ts >= now]

    def of(self, member: str) -> list[Event]:
        return [each for each in self._events if isinstance(each, Curve) or each.member == member]


def _is_assessment(curve: Curve) -> bool:
    return curve.cause.type == "assess" or curve.cause.timer == "assessment"


def _calls(asked: Asked) -> list[Call]:
    pending, due = asked.view.securities.calls(asked.member.name).pending, asked.which.due
    if due is None:
        return pending
    try:
        instant = parse_instant(due)
    except ValueError:
        raise Unknown("due: expected the time at which the call is due, as in 2026-03-10T13:00:00") from None
    if not (chosen := [call for call in pending if call.due == instant]):
        raise Unknown(f"due: {asked.member.name} has no open call due at {due}; it may have been collected")
    return chosen


def _event_of(asked: Asked, call: Call) -> MtmCall | None:
    """The last, if two assessments at one moment both called."""
    due = format_instant(call.due)
    return next(
        (each for each in reversed(asked.history) if isinstance(each, MtmCall) and each.due == due), None
    )


def _lines(asked: Asked) -> list[Line]:
    calls = _calls(asked)
    return [_line(asked, call, leads_on=len(calls) > 1) for call in calls]


def _line(asked: Asked, call: Call, leads_on: bool) -> Line:
    due, working = format_instant(call.due), "its event is not at hand"
    if event := _event_of(asked, call):
        trades, collateral, threshold, payable = map(
            indian_rupees, (event.trade_depletion, event.collateral_loss, event.threshold, event.payable)
        )
        working = (
            f"at {event.ts[11:16]}, {trades} on trades + {collateral} on collateral = {payable}, "
            f"above the threshold of {threshold}"
        )
        if other := scaled(Fraction(event.payable), 100) - call.amount:
            working += f"; less {money(other)} called before or released since"
        if leads_on and (share := share_of_call(event)) and Fraction(share.value):
            working += f". {share.sentence}"
    question = Question("open_calls", asked.subject, Which(due=due)) if leads_on else None
    return line(f"Due at {due[11:16]}", call.amount, working, question)


def _assessed(asked: Asked) -> Assessed | None:
    """Of one call. A later curve with the same stamp is not the assessment's, so the cause must match too."""
    calls = _calls(asked)
    if len(calls) != 1 or (event := _event_of(asked, calls[0])) is None:
        return None
    curves = (each for each in asked.history if isinstance(each, Curve))
    curve = next((each for each in curves if (each.ts, each.cause) == (event.ts, event.cause)), None)
    if curve is None:
        return None
    member = asked.member
    held = {name for _, _, account in member.each_account() for name in account.holdings.face_values}
    held |= {group.security for book in asked.view.securities.books(member.name) for group in book.groups}
    prices = [
        AssessedPrice(**asdict(price_row(name, each)), is_held=name in held)
        for name, each in sorted(curve.prices.items(), key=lambda item: (item[0] not in held, item[1].years))
    ]
    return Assessed(curve_view(curve, asked.view.reference), prices)


def _from_spreads(asked: Asked) -> Share | None:
    """Of one call. Each call's is of the day's total so far, so those of several do not add."""
    calls = _calls(asked)
    event = _event_of(asked, calls[0]) if len(calls) == 1 else None
    return None if event is None else share_of_call(event)


def _inputs(asked: Asked) -> list[Input]:
    is_missing = len(_calls(asked)) == 1 and _assessed(asked) is None
    missing = [Input("The assessment's curve and prices", "not at hand")] if is_missing else []
    return missing + asked.rules("intraday_mtm", "assessment_times", "collect_after_minutes")


OPEN_CALLS = Figure(
    "Open MTM calls",
    lambda asked: sum(call.amount for call in _calls(asked)),
    _lines,
    [clauses.NET_LOSS, clauses.THRESHOLD, clauses.COLLECTION],
    _inputs,
    picks=("due",),
    assessed=_assessed,
    from_spreads=_from_spreads,
)
