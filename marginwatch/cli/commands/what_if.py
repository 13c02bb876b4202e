"""`marginwatch what-if`."""

import re
from pathlib import Path
from typing import Any

import click
import msgspec

from marginwatch.cli.asking import STATE_HELP, Place, answer, json_option, place_options, state_at
from schemas.errors import UserError

_Deal = tuple[str, int]
_GROUPED = re.compile(r"-?\d{1,3}(,\d\d\d?)*,\d\d\d(\.\d+)?")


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
    messages: Path | None,
    as_json: bool,
    **account: str | None,
) -> None:
    """Try trades or a deposit on a copy of the state. Nothing is sent."""
    from marginwatch.cli.answers.what_if import show_what_if
    from marginwatch.reports.sentences import in_words
    from risk.engine.fork import snapshots_of
    from risk.queries.what_if import members_named, what_if

    flagged: list[dict[str, Any]] = []
    for text in deposit:
        amount = text.replace(",", "") if _GROUPED.fullmatch(text) else text
        flagged.append({"type": "collateral", "amount": amount})
    for side, deals in (("buy", buy), ("sell", sell)):
        flagged += [{"type": "trade", "side": side, "contract": name, "lots": lots} for name, lots in deals]
    if bool(flagged) != (account["member"] is not None) or not (flagged or messages):
        raise UserError("give --member with --buy, --sell or --deposit, or give --messages FILE")
    given = {key: name for key, name in account.items() if name}
    tried = (_read(messages) if messages else []) + [each | given for each in flagged]
    members_named(tried)
    with state_at(place) as state:
        found = what_if(snapshots_of(state.engines), tried)
        answer(state, found, as_json, show_what_if, events=list(map(in_words, found.events)))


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
