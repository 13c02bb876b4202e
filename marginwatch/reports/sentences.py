"""Each event in words and rupees, for the terminal, the desk page and the member feed."""

from collections.abc import Sequence
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from typing import Literal

import msgspec
from msgspec import UNSET, UnsetType

from schemas import events as e
from schemas.money import indian_rupees

Tone = Literal["alarm", "caution", "relief", "plain"]

_REASONS: dict[e.Reason, str] = {
    "margin": "margin is above its available collateral",
    "tm_limit": "margin is above its limit",
    "mtm_loss": "MTM loss is above its limit",
    "msba": "utilisation is too high while a shortfall block is in place",
    "manual": "an operator has halted it",
}
_COMMANDS = {
    "halt": "been halted",
    "release": "had its halt lifted",
    "limit": "had its limit set",
    "msba_strike": "had a day's shortage struck from its record (MSBA)",
}
_LARGE_UNITS = (("crore", 10**7), ("lakh", 10**5))
_TONES: dict[type[e.Event], Tone] = {
    **dict.fromkeys((e.Breach, e.Suspend, e.SuspensionChanged, e.MtmCall, e.Penalty), "alarm"),
    **dict.fromkeys((e.MtmWarning, e.MsbaNotice, e.MsbaBlock, e.Rejected, e.Held, e.Caution), "caution"),
    **dict.fromkeys((e.BreachCleared, e.Resume, e.MtmRelease, e.MsbaRelease), "relief"),
}


def exact(amount: str) -> str:
    """Every paisa, since a notice is acted on."""
    return indian_rupees(amount.removesuffix(".00"))


def rounded(amount: str) -> str:
    """For a figure that is only background: '₹1.25 crore'."""
    for unit, size in _LARGE_UNITS:
        if abs(Decimal(amount)) >= size:
            units = (Decimal(amount) / size).quantize(Decimal("0.01"), ROUND_HALF_UP)
            return f"{indian_rupees(str(units))} {unit}"
    return exact(amount)


def day_text(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def reasons_text(reasons: Sequence[e.Reason]) -> str:
    return ", and ".join(_REASONS[reason] for reason in reasons)


def tone_of(event: e.Event) -> Tone:
    if isinstance(event, e.RiskReduction):
        return "caution" if event.active else "relief"
    return _TONES.get(type(event), "plain")


def sentence(event: e.Event) -> str:
    if not isinstance(event, e.MemberEvent):
        return _of_market(event)
    who = f"Trading member {event.tm} of {event.member}" if event.scope == "tm" else event.member
    for tell in (_of_levels, _of_calls, _of_notices):
        if what := tell(event):
            return f"{who} {what}."
    raise TypeError(f"no sentence for {type(event).__name__}")


def _usage(event: e.Alert | e.Breach | e.Statement) -> str:
    return "nothing is available" if event.utilisation_pct is None else f"now {event.utilisation_pct}%"


def _of_levels(event: e.MemberEvent) -> str | None:
    cover = "limit" if event.scope == "tm" else "available collateral"
    match event:
        case e.Alert() if event.cascade_pct is not msgspec.UNSET:
            now = "nothing is available" if event.cascade_pct is None else f"now {event.cascade_pct}%"
            return f"has reached {event.level_pct.removesuffix('.00')}% by the cascade ({now})"
        case e.Alert():
            return f"has used {event.level_pct.removesuffix('.00')}% of its {cover} ({_usage(event)})"
        case e.Breach(reason="mtm_loss"):
            return f"has an MTM loss {exact(event.shortage)} above its limit"
        case e.Breach():
            return f"is in breach: margin is {exact(event.shortage)} above its {cover} ({_usage(event)})"
        case e.BreachCleared(reason="mtm_loss"):
            return "is back within its MTM loss limit"
        case e.BreachCleared():
            return f"is back within its {cover}"
        case e.RiskReduction():
            return "is in risk reduction mode" if event.active else "has left risk reduction mode"
        case e.Suspend():
            return f"is suspended and may only square off: {reasons_text(event.reasons)}"
        case e.SuspensionChanged():
            return f"stays suspended: {reasons_text(event.reasons)}"
        case e.Resume():
            return "is no longer suspended"
    return None


def _of_spreads(share: str | UnsetType, whole: str, verb: str) -> str:
    distance = "the bonds' lasting distance from the curve"
    if share is UNSET or share == "0.00":
        return ""
    if share.startswith("-"):
        return f"; {exact(share[1:])} more would be {verb} but for {distance}"
    if share == whole:
        return f"; nothing would be {verb} but for {distance}"
    return f"; {exact(share)} of the {exact(whole)} {verb} comes only from {distance}"


def _of_calls(event: e.MemberEvent) -> str | None:
    match event:
        case e.MtmCall():
            due = event.due[11:16] if event.due[:10] == event.ts[:10] else event.due[:16].replace("T", " ")
            return (
                f"must pay {exact(event.amount)} of intraday MTM margin by {due}: it has lost "
                f"{rounded(event.trade_depletion)} on trades and {rounded(event.collateral_loss)} on "
                f"collateral, against a threshold of {rounded(event.threshold)}"
                + _of_spreads(event.payable_from_spreads, event.payable, "payable")
            )
        case e.MtmWarning():
            place = "above" if event.above_threshold else "near"
            return (
                f"has lost {rounded(event.loss)}, {place} its threshold of {rounded(event.threshold)}: "
                f"a call on this loss would be for {exact(event.amount)}"
                + _of_spreads(event.loss_from_spreads, event.loss, "lost")
            )
        case e.MtmRelease(payable="0.00"):
            return f"has all {exact(event.amount)} of its intraday MTM margin released"
        case e.MtmRelease():
            return f"has {exact(event.amount)} of MTM margin released; {exact(event.payable)} stays payable"
        case e.MtmCollected():
            return f"has had its MTM call of {exact(event.amount)} collected"
        case e.Penalty():
            return f"is {exact(event.shortfall)} short after its call, and is charged {exact(event.amount)}"
    return None


def _of_notices(event: e.MemberEvent) -> str | None:
    match event:
        case e.MsbaNotice():
            return _of_msba_notice(event)
        case e.MsbaBlock():
            until = day_text(event.release_date)
            return f"has {exact(event.amount)} blocked until {until} for repeated shortages (MSBA)"
        case e.MsbaRelease(release_date=date() as day):
            kept = f"{exact(event.retained)} stays blocked until {day_text(day)}"
            return f"has {exact(event.amount)} of its shortfall block released; {kept}"
        case e.MsbaRelease():
            return f"has all {exact(event.amount)} of its shortfall block released"
        case e.ConcentrationMargin(amount="0.00"):
            return "no longer pays concentration margin"
        case e.ConcentrationMargin():
            return f"has {exact(event.amount)} blocked as concentration margin until the next day's end"
        case e.Acknowledged():
            to = f" to {exact(event.amount)}" if event.amount else ""
            of_day = f" for {day_text(event.date)}" if event.date else ""
            return f"has {_COMMANDS[event.command]}{to}{of_day} {_signed(event)}"
        case e.PeakMargin():
            return _of_peaks(event)
        case e.Statement():
            return _of_statement(event)
    return None


def _signed(event: e.Acknowledged | e.PriceConfirmed) -> str:
    approval = f", with the approval of {event.approved_by}" if event.approved_by else ""
    return f"by {event.by}{approval}" + (f" (“{event.reason}”)" if event.reason else "")


def _of_peaks(event: e.PeakMargin) -> str:
    noted = f"has its accounts' peak margins for {day_text(event.date)}"
    if event.short_allocation == "0.00":
        return f"{noted}: no client was short of its own collateral"
    return f"{noted}: its clients were short of their own collateral by {exact(event.short_allocation)}"


def _of_statement(event: e.Statement) -> str:
    parts = [f"has margin of {exact(event.margin)} against {exact(event.available)} ({_usage(event)})"]
    if isinstance(event.cascade_pct, str) and event.cascade_pct != event.utilisation_pct:
        parts.append(f"by the cascade it is at {event.cascade_pct}%")
    for amount, words in (
        (event.covered_by_clients, "clients' collateral covers {} more"),
        (event.covered_by_trading_members, "trading members' collateral covers {} more"),
        (event.collateral_not_counted, "{} of collateral is not counted, for want of cash"),
        (event.peak_margin if event.peak_margin != event.margin else None, "today's peak is {}"),
    ):
        if isinstance(amount, str) and amount != "0.00":
            parts.append(words.format(exact(amount)))
    return "; ".join(parts)


def _of_msba_notice(event: e.MsbaNotice) -> str:
    """One that is sent again must not read as a second block."""
    when, cause = day_text(event.block_date), event.cause.type
    if Decimal(event.amount) == 0:
        return f"has its notice of a shortfall block on {when} withdrawn (MSBA)"
    notice = f"will have {exact(event.amount)} blocked on {when} for repeated shortages (MSBA)"
    return f"{notice}, in place of the earlier notice" if cause in ("msba_strike", "holiday") else notice


def _of_market(event: e.Event) -> str:
    about = f" for {member}" if (member := getattr(event, "member", None)) else ""
    match event:
        case e.Rejected():
            return f"A message{about} was rejected ({event.code}): {event.detail}."
        case e.Held():
            return f"A message{about} is waiting: {event.detail}."
        case e.Caution():
            return f"Warning{about}: {event.detail}."
        case e.PriceConfirmed():
            return f"{event.contract} at {exact(event.price)} has been confirmed {_signed(event)}."
        case e.Curve():
            return f"Securities are priced on a curve that rests on {event.trades_fitted} of today's trades."
        case e.Heartbeat():
            return f"Shard {event.shard} is running, {event.lag_records} records behind."
    raise TypeError(f"no sentence for {type(event).__name__}")


def in_words(event: e.Event) -> dict[str, object]:
    """The event as it is published, with its `sentence` and its `tone`."""
    fields: dict[str, object] = msgspec.to_builtins(event)
    return fields | {"sentence": sentence(event), "tone": tone_of(event)}
