"""Named scenarios run on one state, as a table of members against scenarios."""

from collections.abc import Sequence
from decimal import Decimal

from msgspec import Struct

from risk.commodity.units import plain
from risk.engine.snapshot import Snapshot
from risk.queries.losses import Loss, losses
from risk.queries.scenarios.files import NamedScenario
from risk.queries.stress import Shock, cover_2, forks_of
from risk.queries.subject import nearest_names
from schemas.money import rupees


class Cell(Struct):
    loss: str
    uncovered_loss: str


class MemberRow(Struct, kw_only=True):
    """`loss` and `uncovered_loss` are those of its worst `scenario`, which is null if it never loses."""

    member: str
    scenario: str | None
    loss: str
    uncovered_loss: str
    by_scenario: dict[str, Cell]


class ScenarioColumn(Struct, kw_only=True):
    """`moves_pct` and `yield_bp` are what was applied, and give the same figures as a single stress."""

    name: str
    about: str
    moves_pct: dict[str, str]
    yield_bp: float
    cover_2: str
    cover_2_members: list[str]
    notes: list[str]


class Scenarios(Struct, kw_only=True):
    """`cover_2` is the largest of any one scenario, since two members default in the same market."""

    clock: str
    cover_2: str
    cover_2_members: list[str]
    cover_2_scenario: str | None
    scenarios: list[ScenarioColumn]
    outcomes: list[MemberRow]


def run_together(
    snapshots: Sequence[Snapshot], scenarios: Sequence[NamedScenario], only: str | None = None
) -> Scenarios:
    """`snapshots` are by shard. With `only`, no other member exists."""
    columns, by_member = [], dict[str, dict[str, Loss]]()
    for named in scenarios:
        lost: dict[str, Loss] = {}
        for trial in forks_of(snapshots, only):
            view, listed = trial.view, trial.view.commodity.commodities()
            scenario = named.among(listed)
            shock = Shock(trial, scenario)
            lost |= {name: each for (name, tm), each in losses(view, view.members.values()).items() if not tm}
        for member, each in lost.items():
            by_member.setdefault(member, {})[named.name] = each
        cover, members = cover_2({member: rupees(each.uncovered) for member, each in lost.items()})
        columns.append(
            ScenarioColumn(
                name=named.name,
                about=named.about,
                moves_pct={name: plain(pct) for name, pct in scenario.moves_pct.items()},
                yield_bp=scenario.yield_bp,
                cover_2=cover,
                cover_2_members=members,
                notes=[_unlisted(name, listed) for name in named.moves_pct if name not in listed]
                + shock.notes,
            )
        )
    rows = [_row(member, own) for member, own in by_member.items()]
    rows.sort(key=lambda row: (-Decimal(row.uncovered_loss), -Decimal(row.loss), row.member))
    worst = max(columns, key=lambda column: Decimal(column.cover_2))
    return Scenarios(
        clock=trial.now,
        cover_2=worst.cover_2,
        cover_2_members=worst.cover_2_members,
        cover_2_scenario=worst.name if worst.cover_2_members else None,
        scenarios=columns,
        outcomes=rows,
    )


def _unlisted(commodity: str, listed: list[str]) -> str:
    nearest = " or ".join(nearest_names(listed, commodity))
    return f"{commodity} is not listed, so its move changes nothing." + (nearest and f" Is it {nearest}?")


def _row(member: str, by_scenario: dict[str, Loss]) -> MemberRow:
    name, worst = max(by_scenario.items(), key=lambda pair: (pair[1].uncovered, pair[1].loss))
    return MemberRow(
        member=member,
        scenario=name if worst.loss else None,
        loss=rupees(worst.loss),
        uncovered_loss=rupees(worst.uncovered),
        by_scenario={
            name: Cell(rupees(each.loss), rupees(each.uncovered)) for name, each in by_scenario.items()
        },
    )
