"""The distance to a breach."""

from marginwatch.cli.answers.standings import as_of, name_of, usage_of
from marginwatch.cli.terminal import say, say_table
from marginwatch.reports.sentences import reasons_text
from risk.queries.distance import Distance, PriceDistance, YieldDistance
from schemas.money import indian_rupees as money


def show_distance(found: Distance) -> None:
    row = found.standing
    say(f"{name_of(row)} is at {usage_of(row)}, {as_of(found.clock)}", "bold")
    if row.reasons:
        say(f"It is suspended: {reasons_text(row.reasons)}.")
    cure = "A deposit of" if row.tm is None else "Raising its limit by"
    if found.deposit != "0.00":
        goal = "end the breach" if row.segment == "securities" else "lift the suspension"
        caveat = ", but for the halt" if "manual" in row.reasons else ""
        say(f"{cure} {money(found.deposit)} would {goal}{caveat}.")
    if found.deposit_for_normal != found.deposit:
        say(f"{cure} {money(found.deposit_for_normal)} would end risk reduction mode.")
    if found.deposit_for_loss != "0.00":
        say(f"{cure} {money(found.deposit_for_loss)} would end its breach of the limit on MTM loss.")
    if "manual" in row.reasons:
        say("Only an operator can lift a halt.")
    if row.segment == "commodity" and found.deposit == "0.00" and not found.prices:
        say("It holds no position.")
    if found.prices:
        say_table(("Future", ">Mark", "On a", ">Suspended at", ">Move", ""), map(_price_row, found.prices))
    if found.yields:
        say_table(("Yields", ">A call at", ">A breach at"), map(_yield_row, found.yields))


def _price_row(each: PriceDistance) -> tuple[str, ...]:
    start = (each.contract, money(each.mark), each.direction)
    if (trigger := each.trigger) is None:
        return *start, "not found", "", f"tried as far as {money(each.searched_to)}"
    note = "where a slab begins" if trigger.at_slab_boundary else ""
    return *start, money(trigger.price), f"{float(trigger.move_pct):+.2f}%".replace("-", "−"), note


def _yield_row(each: YieldDistance) -> tuple[str, ...]:
    def text(bp: float | None) -> str:
        return (
            f"not within {each.searched_to_bp:+} bp" if bp is None else f"{bp:+.1f} bp" if bp else "already"
        )

    return each.direction, text(each.call_bp), text(each.breach_bp)
