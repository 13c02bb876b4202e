"""What a stress has found."""

from decimal import Decimal

from marginwatch.cli.answers.standings import CHANGE_HEADS, as_of, change_row
from marginwatch.cli.terminal import say, say_table
from risk.commodity.units import counted
from risk.queries.scenarios.together import ScenarioColumn, Scenarios
from risk.queries.stress import Outcome, Stress
from schemas.money import indian_rupees as money

_LOSS_HEADS = ("Member", ">Loss", ">Met by accounts", ">By TMs", ">By member", ">Uncovered")
# A terminal would cut the figures of a wider table short.
_SCENARIOS_ACROSS = 3


def show_stress(found: Stress) -> None:
    say(f"Stress, {as_of(found.clock)}", "bold")
    say(f"Losing accounts would lose {money(found.loss)}, with the day's loss so far.")
    say(_cover_2(found))
    for note in found.notes:
        say(note, "yellow")
    if losing := [each for each in found.outcomes if each.tm is None and Decimal(each.loss)]:
        say()
        say_table(_LOSS_HEADS, map(_loss_row, losing))
    say()
    _show_margins(found)
    if found.moved:
        say()
        rows = [
            (p.instrument, money(p.now), money(p.stressed), f"{_signed(p.move_pct)}%") for p in found.moved
        ]
        say_table(("Price of", ">Now", ">Stressed", ">Move"), rows)


def show_scenarios(found: Scenarios) -> None:
    say(f"Stress scenarios, {as_of(found.clock)}", "bold")
    say(_cover_2(found, f" under {found.cover_2_scenario}"))
    say()
    rows = [(each.name, money(each.cover_2), _moves(each)) for each in found.scenarios]
    say_table(("Scenario", ">Cover 2", "Moves"), rows)
    for scenario in found.scenarios:
        for note in scenario.notes:
            say(f"{scenario.name}: {note}", "yellow")
    for title, field in (("Uncovered loss", "uncovered_loss"), ("Loss", "loss")):
        for start in range(0, len(found.scenarios), _SCENARIOS_ACROSS):
            names = [each.name for each in found.scenarios[start : start + _SCENARIOS_ACROSS]]
            say()
            say_table(
                (title, *(f">{name}" for name in names)),
                (
                    (row.member, *(money(getattr(row.by_scenario[name], field)) for name in names))
                    for row in found.outcomes
                    if row.scenario
                ),
            )


def _cover_2(found: Stress | Scenarios, when: str = "") -> str:
    if not found.cover_2_members:
        return "Collateral would cover every loss."
    members = " and ".join(found.cover_2_members)
    return f"Cover 2 is {money(found.cover_2)}{when}: the uncovered loss of {members}."


def _loss_row(each: Outcome) -> tuple[str, ...]:
    covered = (each.covered_by_accounts, each.covered_by_trading_members, each.covered_by_member)
    return each.member, *map(money, (each.loss, *covered, each.uncovered_loss))


def _show_margins(found: Stress) -> None:
    say(
        f"{counted(found.in_breach, 'member')} would be short of margin, {found.newly_in_breach} of them "
        f"newly, by {money(found.shortage)} in all."
        if found.in_breach
        else "No member would be short of margin."
    )
    if found.over_loss_limit:
        say(f"{counted(found.over_loss_limit, 'member')} would be in breach of the limit on MTM loss.")
    if found.mtm_calls != "0.00":
        say(f"New MTM calls would come to {money(found.mtm_calls)}.")
    if any(each.after.segment == "securities" for each in found.outcomes):
        say("Every MTM call, open or new, is taken as collected.")
    if found.outcomes:
        say()
        rows = [
            (*change_row(o.before, o.after), money(o.mtm_call) if o.mtm_call else "") for o in found.outcomes
        ]
        say_table((*CHANGE_HEADS, ">MTM call"), rows)


def _moves(scenario: ScenarioColumn) -> str:
    moves = [f"{name} {_signed(pct)}%" for name, pct in scenario.moves_pct.items()]
    yields = [f"yields {_signed(f'{scenario.yield_bp:g}')} bp"] if scenario.yield_bp else []
    return ", ".join(moves + yields) or "none"


def _signed(number: str) -> str:
    return f"+{number}" if Decimal(number) > 0 else number.replace("-", "−")
