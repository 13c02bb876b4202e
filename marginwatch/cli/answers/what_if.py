"""What a what-if has found."""

from marginwatch.cli.answers.standings import CHANGE_HEADS, as_of, change_row
from marginwatch.cli.terminal import say, say_event, say_table
from risk.queries.what_if import WhatIf


def show_what_if(found: WhatIf) -> None:
    say(f"If this were sent, {as_of(found.clock)}", "bold")
    say_table(CHANGE_HEADS, [change_row(each.before, each.after) for each in found.changes])
    say()
    for event in found.events:
        say_event(event)
    if not found.events:
        say("No level would be crossed.")
