"""What a stress has found."""

from marginwatch.cli.answers.standings import CHANGE_HEADS, as_of, change_row
from marginwatch.cli.terminal import say, say_table
from risk.commodity.units import counted
from risk.queries.stress import Stress
from schemas.money import indian_rupees as money


def show_stress(found: Stress) -> None:
    say(f"Stress, {as_of(found.clock)}", "bold")
    say(
        f"{counted(found.in_breach, 'member')} would be short of margin, {found.newly_in_breach} of them "
        f"newly, by {money(found.shortage)} in all."
    )
    if found.over_loss_limit:
        say(f"{counted(found.over_loss_limit, 'member')} would be in breach of the limit on MTM loss.")
    if found.mtm_calls != "0.00":
        say(f"New MTM calls would come to {money(found.mtm_calls)}.")
    if found.outcomes:
        say()
        rows = [
            (*change_row(o.before, o.after), money(o.mtm_call) if o.mtm_call else "") for o in found.outcomes
        ]
        say_table((*CHANGE_HEADS, ">MTM call"), rows)
