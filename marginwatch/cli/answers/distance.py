"""The distance to a breach."""

from decimal import Decimal

from marginwatch.cli.answers.standings import as_of, name_of, usage_of
from marginwatch.cli.terminal import say, say_table
from marginwatch.reports.sentences import reasons_text
from risk.commodity.units import counted
from risk.queries.distance import Distance
from risk.queries.distance_closing import Closing
from risk.queries.distance_prices import LossDistance, PriceDistance
from risk.queries.distance_yields import YieldDistance
from schemas.money import indian_rupees as money


def show_distance(found: Distance) -> None:
    row = found.standing
    say(f"{name_of(row)} is at {usage_of(row)}, {as_of(found.clock)}", "bold")
    if row.reasons:
        say(f"It is suspended: {reasons_text(row.reasons)}.")
    elif found.stopped:
        say(f"It is already stopped, since its clearing member is. {found.stopped}")
    if found.open_calls != "0.00":
        say(f"Its open MTM calls, {money(found.open_calls)}, are counted as collected.")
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
    _show_moves(found)


def _show_moves(found: Distance) -> None:
    if found.closing:
        _show_closing(found.closing)
    if found.uncovered_loss != "0.00":
        say(f"Its loss is already {money(found.uncovered_loss)} more than the collateral.")
    elif found.standing.segment == "commodity" and not (found.prices or found.losses):
        say("It holds no position.")
    if found.prices:
        say_table(("Future", ">Mark", "On a", ">Suspended at", ">Move", ""), map(_price_row, found.prices))
    if found.losses:
        if found.prices:
            say()
        heads = ("Future", ">Mark", "On a", ">Collateral used up at", ">Move", "")
        say_table(heads, map(_loss_row, found.losses))
    if found.yields:
        heads_of_yields = ("Yields", ">A call at", ">A breach at", ">Collateral used up at")
        say_table(heads_of_yields, map(_yield_row, found.yields))


def _show_closing(closing: Closing) -> None:
    if closing.lots is None:
        say(str(closing.obstacle))
        return
    claim = (
        "No fewer would." if closing.is_fewest else "A search found no fewer; legs of a spread go together."
    )
    say(f"Closing {counted(closing.lots, 'lot')} would lift it too. {claim}")
    rows = [
        (each.tm or "", each.client or "own book", each.contract, str(each.held), each.side, str(each.lots))
        for each in closing.trades
    ]
    say_table(("Trading member", "Client", "Contract", ">Held", "Trade", ">Lots"), rows)
    say()


def _move(pct: str) -> str:
    return f"{Decimal(pct):+}%".replace("-", "−")


def _loss_row(each: LossDistance) -> tuple[str, ...]:
    start = (each.contract, money(each.mark), each.direction)
    if each.price is None or each.move_pct is None:
        return *start, "not found", "", f"tried as far as {money(each.searched_to)}"
    return *start, money(each.price), _move(each.move_pct), ""


def _price_row(each: PriceDistance) -> tuple[str, ...]:
    start = (each.contract, money(each.mark), each.direction)
    if (trigger := each.trigger) is None:
        return *start, "not found", "", f"tried as far as {money(each.searched_to)}"
    note = "where a slab begins" if trigger.at_slab_boundary else ""
    return *start, money(trigger.price), _move(trigger.move_pct), note


def _yield_row(each: YieldDistance) -> tuple[str, ...]:
    def text(bp: float | None) -> str:
        return (
            f"not within {each.searched_to_bp:+} bp" if bp is None else f"{bp:+.1f} bp" if bp else "already"
        )

    return each.direction, text(each.call_bp), text(each.breach_bp), text(each.loss_bp)
