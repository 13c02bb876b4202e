"""An action as it is listed, and what the service's events say has become of it."""

import datetime
from decimal import Decimal
from typing import Literal, get_args

import msgspec
from msgspec import Struct

from marginwatch.desk.acting.plans import Command, whom
from marginwatch.reports.sentences import day_text, exact, sentence
from risk.commodity.units import plain
from schemas.events import Acknowledged, Caution, PriceConfirmed, Rejected
from schemas.messages import type_name
from schemas.money import paise, rupees

Status = Literal[
    "waiting", "unanswered", "acknowledged", "rejected", "ignored", "not_sent", "withdrawn", "lapsed"
]
_KINDS = frozenset(map(type_name, get_args(Command)))


class Action(Struct, kw_only=True):
    """`ts` is by the service's clock, and `expires` by the desk's. `answer` says what `status` means."""

    id: str
    ts: str
    kind: str
    member: str | None
    tm: str | None
    summary: str
    by: str
    reason: str
    approved_by: str | None = None
    status: Status
    answer: str
    effect: str | None = None
    expires: datetime.datetime | None = None


def summary_of(what: Command | Acknowledged | PriceConfirmed) -> str:
    """The same for a command as for its acknowledgement."""
    fields = msgspec.to_builtins(what)
    who = whom(fields.get("member", ""), fields.get("tm"))
    match kind := kind_of(what):
        case "limit":
            return f"Set the limit of {who} to {exact(rupees(paise(Decimal(fields['amount']))))}"
        case "msba_strike":
            day = f" of {day_text(datetime.date.fromisoformat(fields['date']))}" if "date" in fields else ""
            return f"Strike the MSBA occasion{day} of {who}"
        case "confirm_price":
            return f"Confirm {fields['contract']} at {exact(plain(Decimal(str(fields['price']))))}"
    return f"{kind.capitalize()} {who}"


def kind_of(what: Command | Acknowledged | PriceConfirmed) -> str:
    if isinstance(what, Acknowledged):
        return what.command
    return "confirm_price" if isinstance(what, PriceConfirmed) else type_name(type(what))


def action_of(event: Acknowledged | PriceConfirmed) -> Action:
    """One that came by another way, or before this desk started."""
    return Action(
        id=event.cause.id or event.id,
        ts=event.ts,
        kind=kind_of(event),
        member=getattr(event, "member", None),
        tm=getattr(event, "tm", None) or None,
        summary=summary_of(event),
        by=event.by,
        reason=event.reason or "",
        approved_by=event.approved_by or None,
        status="acknowledged",
        answer=sentence(event),
    )


def refusal_in(event: Caution | Rejected) -> tuple[Status, str] | None:
    """If the event turns down an action, the status that gives it and why."""
    if event.cause.type not in _KINDS:
        return None
    if isinstance(event, Rejected):
        return "rejected", f"The service rejected it: {event.detail}."
    if event.code == "stale_command":
        return "ignored", f"The service ignored it as stale: {event.detail}."
    return None
