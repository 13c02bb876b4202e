"""Levels and modes, for a member or a trading member.

Each level is turned into the least margin that reaches it, in paise, so no comparison is ever rounded.
"""

from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from msgspec import UNSET, Struct

from risk.rulebook.model import LevelRules
from schemas import events
from schemas.events import BreachReason, MemberEvent, Mode, Reason
from schemas.money import format_pct, percent_of, rupees, utilisation_pct
from schemas.time import BEFORE_ALL

_INT64_MAX = 2**63 - 1
_STRICTNESS: tuple[Mode, ...] = ("normal", "risk_reduction", "suspended")


class Standing(Struct, forbid_unknown_fields=True, omit_defaults=True):
    alerted_pct: list[Decimal] = []
    risk_reduction: bool = False
    breaches: list[BreachReason] = []
    reasons: list[Reason] = []
    halted: bool = False
    command_stamp: int = BEFORE_ALL

    @property
    def mode(self) -> Mode:
        return "suspended" if self.reasons else "risk_reduction" if self.risk_reduction else "normal"


@dataclass(slots=True)
class Utilisation:
    """`available` is a member's collateral less its blocks, or a trading member's limit."""

    margin: int
    available: int
    reason: BreachReason = "margin"
    is_commodity: bool = True
    mtm_loss: int = 0
    collateral: int = 0
    # The utilisation from which a shortfall block suspends, while one does.
    msba_suspends_at_pct: Decimal | None = None
    # The first edition let a member with no margin leave its blocks uncovered.
    forgives_blocks: bool = False
    # For the cascade. A trading member's load is measured against its own collateral as well as its limit.
    load: int = 0
    repledge: int = 0

    @property
    def cascade(self) -> "Utilisation":
        return Utilisation(self.load, self.available + self.repledge, forgives_blocks=self.forgives_blocks)

    @property
    def floor(self) -> int:
        """The least margin that counts as any."""
        return int(self.available >= 0 or self.forgives_blocks)

    @property
    def pct(self) -> str | None:
        return utilisation_pct(self.margin, self.available) if self.floor else None

    @property
    def shortage(self) -> int:
        return max(self.margin - self.available, 0) if self.margin >= self.floor else 0

    def reaching(self, level_pct: Decimal) -> int:
        """The least margin that reaches a level. With less than nothing available, every one is reached."""
        return max(self.floor, _share(level_pct, self.available))


class QuietRange(NamedTuple):
    """While margin, loss and load stay inside, a review would change nothing."""

    margin_least: int
    margin_most: int
    loss_least: int
    loss_most: int
    load_least: int
    load_most: int


def stricter(one: Mode, other: Mode) -> Mode:
    return max(one, other, key=_STRICTNESS.index)


@lru_cache(maxsize=65_536)
def _share(level_pct: Decimal, available: int) -> int:
    numerator, denominator = level_pct.as_integer_ratio()
    return -(-available * numerator // (100 * denominator))


def mtm_loss_limit(collateral: int, rules: LevelRules) -> int:
    return percent_of(collateral, rules.mtm_loss_limit_pct)


def review(standing: Standing, usage: Utilisation, rules: LevelRules) -> list[MemberEvent]:
    """Brings the standing up to date, and gives the events in their order."""
    happened = _alert(standing, usage, rules)
    if usage.is_commodity:
        happened += _risk_reduction(standing, _measured(usage, rules), rules)
    happened += _breach(standing, usage.reason, usage)
    loss = Utilisation(usage.mtm_loss, mtm_loss_limit(usage.collateral, rules))
    happened += _breach(standing, "mtm_loss", loss)
    return happened + _suspension(standing, _reasons(standing, usage, rules))


def quiet_range(standing: Standing, usage: Utilisation, rules: LevelRules) -> QuietRange:
    """For a standing that has just been reviewed."""
    levels_pct = [
        level - rules.rearm_points if level in standing.alerted_pct else level
        for level in _alert_levels(usage, rules)
    ]
    levels_pct.append(
        rules.risk_reduction_off_pct if standing.risk_reduction else rules.risk_reduction_on_pct
    )
    measured = _measured(usage, rules)
    steps = [measured.reaching(level) for level in levels_pct]
    steps, load_steps = (steps, []) if measured is usage else ([], steps)
    if usage.msba_suspends_at_pct is not None:
        steps.append(usage.reaching(usage.msba_suspends_at_pct))
    return QuietRange(
        *_between([*steps, max(usage.available + 1, usage.floor)], usage.margin),
        *_between([mtm_loss_limit(usage.collateral, rules) + 1], usage.mtm_loss),
        *_between(load_steps, usage.load),
    )


def _measured(usage: Utilisation, rules: LevelRules) -> Utilisation:
    """What alerts and risk reduction go by."""
    return usage.cascade if usage.is_commodity and rules.risk_reduction_measure == "cascade" else usage


def _between(steps: list[int], value: int) -> tuple[int, int]:
    least = max((step for step in steps if step <= value), default=0)
    return least, min([_INT64_MAX, *(step - 1 for step in steps if step > value)])


def _alert_levels(usage: Utilisation, rules: LevelRules) -> tuple[Decimal, ...]:
    return rules.commodity_alert_pct if usage.is_commodity else rules.securities_alert_pct


def _alert(standing: Standing, usage: Utilisation, rules: LevelRules) -> list[MemberEvent]:
    before, measured = standing.alerted_pct, _measured(usage, rules)
    standing.alerted_pct = [
        level
        for level in _alert_levels(usage, rules)
        if measured.margin >= measured.reaching(level - rules.rearm_points if level in before else level)
    ]
    reached = [level for level in standing.alerted_pct if level not in before]
    if not reached:
        return []
    return [
        events.Alert(
            level_pct=format_pct(max(reached)),
            utilisation_pct=usage.pct,
            cascade_pct=UNSET if measured is usage else measured.pct,
        )
    ]


def _risk_reduction(standing: Standing, usage: Utilisation, rules: LevelRules) -> list[MemberEvent]:
    level = rules.risk_reduction_off_pct if standing.risk_reduction else rules.risk_reduction_on_pct
    active = usage.margin >= usage.reaching(level)
    if active == standing.risk_reduction:
        return []
    standing.risk_reduction = active
    return [events.RiskReduction(active=active)]


def _breach(standing: Standing, reason: BreachReason, usage: Utilisation) -> list[MemberEvent]:
    above = usage.shortage > 0
    if above == (reason in standing.breaches):
        return []
    if not above:
        standing.breaches.remove(reason)
        return [events.BreachCleared(reason=reason)]
    standing.breaches.append(reason)
    return [events.Breach(reason=reason, shortage=rupees(usage.shortage), utilisation_pct=usage.pct)]


def _reasons(standing: Standing, usage: Utilisation, rules: LevelRules) -> list[Reason]:
    msba_pct = usage.msba_suspends_at_pct
    holding: dict[Reason, bool] = {
        usage.reason: usage.is_commodity and usage.reason in standing.breaches,
        "mtm_loss": rules.mtm_loss_suspends and "mtm_loss" in standing.breaches,
        "msba": msba_pct is not None and usage.margin >= usage.reaching(msba_pct),
        "manual": standing.halted,
    }
    return [reason for reason, holds in holding.items() if holds]


def _suspension(standing: Standing, reasons: list[Reason]) -> list[MemberEvent]:
    before, standing.reasons = standing.reasons, reasons
    if reasons == before:
        return []
    if not before:
        return [events.Suspend(reason=reasons[0], reasons=reasons)]
    return [events.SuspensionChanged(reasons=reasons) if reasons else events.Resume()]
