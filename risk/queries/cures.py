"""The least deposit that has some effect on a standing. For a trading member, it is a rise in its limit."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

from msgspec import structs

from risk.engine.view import View
from risk.members import levels
from risk.members.levels import Standing, Utilisation
from risk.members.records import ClearingMember
from risk.queries.standings import standing_of
from schemas.events import Reason

_PAISE_MAX = 2**62


def market_reasons(standing: Standing) -> list[Reason]:
    """A halt is an operator's to lift."""
    return [reason for reason in standing.reasons if reason != "manual"]


def is_clear(standing: Standing) -> bool:
    return not market_reasons(standing) and not {"margin", "tm_limit"} & set(standing.breaches)


def is_normal(standing: Standing) -> bool:
    return is_clear(standing) and not standing.risk_reduction


def is_within_loss_limit(standing: Standing) -> bool:
    return "mtm_loss" not in standing.breaches


def least_amount(suffices: Callable[[int], bool]) -> int:
    return bisect_left(range(_PAISE_MAX), True, key=suffices)


def with_deposit(reading: Utilisation, amount: int) -> Utilisation:
    return replace(reading, available=reading.available + amount, collateral=reading.collateral + amount)


def reviewed(view: View, standing: Standing, reading: Utilisation) -> Standing:
    """A copy, as it would stand at this reading."""
    copy = structs.replace(standing, breaches=list(standing.breaches))
    levels.review(copy, reading, view.rules.levels)
    return copy


def least_deposit(
    view: View, member: ClearingMember, tm: str | None, is_enough: Callable[[Standing], bool] = is_clear
) -> int:
    standing, now = standing_of(member, tm), view.utilisation(member, tm)
    return least_amount(lambda amount: is_enough(reviewed(view, standing, with_deposit(now, amount))))
