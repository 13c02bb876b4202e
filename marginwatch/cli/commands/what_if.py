"""`marginwatch what-if`."""

import re
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

import click
import msgspec

from marginwatch.cli.asking import STATE_HELP, Place, answer, json_option, place_options, state_at
from schemas.errors import UserError

_Deal = tuple[str, int]
_WRITTEN = re.compile(
    r"([+-]?)\s*(?:₹|rs\.?|inr)?\s*(\d+(?:\.\d+)?|\d{1,3}(?:,\d\d\d?)*,\d\d\d(?:\.\d+)?)"
    r"\s*(lakh|lac|crore|cr)?s?(?:/-)?"
)
_UNIT_DIGITS = {None: 0, "lakh": 5, "lac": 5, "crore": 7, "cr": 7}


@click.command("what-if", epilog=STATE_HELP)
@click.option("--member", help="Whose trades or deposit.")
@click.option("--tm", help="Under this trading member.")
@click.option("--client", help="For this client. Else the own book.")
@click.option("--buy", type=(str, int), multiple=True, metavar="CONTRACT LOTS", help="At the mark.")
@click.option("--sell", type=(str, int), multiple=True, metavar="CONTRACT LOTS", help="At the mark.")
@click.option(
    "--deposit",
    multiple=True,
    metavar="RUPEES",
    help="Negative withdraws. With --tm or --client, their re-pledge.",
)
@click.option("--limit", metavar="RUPEES", help="A new limit for the trading member.")
@click.option(
    "--messages",
    type=click.Path(path_type=Path, allow_dash=True),
    metavar="FILE",
    help="Messages to try, as JSON Lines. They need no ts or id.",
)
@json_option
@place_options
def command(
    place: Place,
    buy: tuple[_Deal, ...],
    sell: tuple[_Deal, ...],
    deposit: tuple[str, ...],
    limit: str | None,
    messages: Path | None,
    as_json: bool,
    **account: str | None,
) -> None:
    """Try trades, a deposit or a limit on a copy of the state. Nothing is sent."""
    from marginwatch.cli.answers.what_if import show_what_if
    from marginwatch.reports.sentences import in_words
    from risk.queries.what_if import members_named, what_if_in

    flagged: list[dict[str, Any]] = [
        {"type": "collateral", "amount": _rupees("--deposit", text)} for text in deposit
    ]
    for side, deals in (("buy", buy), ("sell", sell)):
        flagged += [{"type": "trade", "side": side, "contract": name, "lots": lots} for name, lots in deals]
    if limit is not None and not account["tm"]:
        raise UserError("--limit is a trading member's, so give --tm too")
    has_flags = bool(flagged) or limit is not None
    if has_flags != (account["member"] is not None) or not (has_flags or messages):
        raise UserError("give --member with --buy, --sell, --deposit or --limit, or give --messages FILE")
    given = {key: name for key, name in account.items() if name}
    tried = _read(messages) if messages else []
    if limit is not None:
        amount = _rupees("--limit", limit)
        tried.append({"type": "limit", "member": account["member"], "tm": account["tm"], "amount": amount})
    tried += [each | given for each in flagged]
    members_named(tried)
    with state_at(place) as state:
        found = what_if_in(state.engines, tried)
        answer(state, found, as_json, show_what_if, events=list(map(in_words, found.events)))


def _rupees(flag: str, text: str) -> str:
    if found := _WRITTEN.fullmatch(text.strip().lower().replace("−", "-")):
        return f"{Decimal(found[1] + found[2].replace(',', '')).scaleb(_UNIT_DIGITS[found[3]]):f}"
    with suppress(ArithmeticError):
        if Decimal(text).is_finite():
            return text
    raise UserError(f"{flag}: expected an amount such as 250, 1,00,000 or '2.5 crore'")


def _read(path: Path) -> list[dict[str, Any]]:
    from marginwatch.files.lines import read_lines
    from risk.queries.what_if import MESSAGES_MAX

    messages = []
    for lines in read_lines([path]):
        for raw, number in zip(lines.raws, lines.positions, strict=True):
            try:
                messages.append(msgspec.json.decode(raw, type=dict[str, Any]))
            except (ValueError, RecursionError) as error:
                raise UserError(f"{lines.source}, line {number}: {error}") from None
        if len(messages) > MESSAGES_MAX:
            break
    return messages
