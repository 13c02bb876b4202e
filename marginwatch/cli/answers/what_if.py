"""What a what-if has found."""

from marginwatch.cli.answers.standings import CHANGE_HEADS, as_of, change_row
from marginwatch.cli.terminal import say, say_event, say_table
from risk.queries.what_if import Cure, WhatIf
from schemas.money import indian_rupees as money


def show_what_if(found: WhatIf) -> None:
    say(f"If this were sent, {as_of(found.clock)}", "bold")
    say_table(CHANGE_HEADS, [change_row(each.before, each.after) for each in found.changes])
    say()
    for ruling in found.rulings:
        if not ruling.allowed or ruling.code != "ok":
            verdict = "may go in" if ruling.allowed else "may not be made"
            which = f"The trade in message {ruling.message}" if len(found.rulings) > 1 else "This trade"
            say(f"{which} {verdict}. {ruling.reason}")
    for cure in found.cures:
        _say_cure(cure)
    for note in found.notes:
        say(note)
    for event in found.events:
        say_event(event)
    if not found.events and all(ruling.allowed for ruling in found.rulings):
        say("No further level would be crossed." if found.cures else "No level would be crossed.")


def _say_cure(cure: Cure) -> None:
    def means(amount: str) -> str:
        if cure.tm is None:
            return f"A further deposit of {money(amount)} by {cure.member}"
        return f"Raising the limit of {cure.member} / {cure.tm} by a further {money(amount)}"

    if cure.for_trades != "0.00":
        say(f"{means(cure.for_trades)}, made first, would cover the trading.")
    if cure.to_clear not in ("0.00", cure.for_trades):
        say(f"{means(cure.to_clear)} would then end its suspension or breach, unless it is halted.")
