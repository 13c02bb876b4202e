"""What a margin component is, and what the components have in common."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple

from msgspec import Struct

from risk.commodity.kernel.arithmetic import proportion
from risk.commodity.kernel.compiler import compiled
from risk.commodity.kernel.rows import LONG, RATE_SCALE, SHORT, CommonParameters, Contract
from risk.commodity.units import money, price_money, rate_text, units_text
from risk.rulebook.clause import NO_CIRCULAR, Clause
from risk.rulebook.model import CommodityRules
from schemas.limits import LOT_VALUE_RUPEES_MAX
from schemas.messages import SideRates
from schemas.money import scaled

SIDES = (LONG, SHORT)
RATES = Clause(
    NO_CIRCULAR, "Percentages are the higher of the rulebook's and the latest margin_rates message's."
)

_AMOUNT_PAISE_MAX = 100 * LOT_VALUE_RUPEES_MAX


class Rates(Struct, forbid_unknown_fields=True, omit_defaults=True):
    """The latest `margin_rates` of a commodity or a contract."""

    stamp: int
    initial_pct: Decimal | None
    elm_pct: Decimal
    additional_pct: Decimal
    daily_volatility_pct: Decimal | None = None
    special_pct: Decimal | None = None
    tender_pct: Decimal | None = None
    delivery_pct: Decimal | None = None
    long: SideRates | None = None
    short: SideRates | None = None
    number: int = 0  # in the journal, for two with one `ts`

    def of_side(self, side: int) -> SideRates | None:
        return self.long if side == LONG else self.short


def given(rates: Rates | None, field: str, side: int) -> Decimal | None:
    own: Decimal | None = getattr(rates and rates.of_side(side), field, None)
    return getattr(rates, field, None) if own is None else own


class Component(NamedTuple):
    """A charge on each lot of a future, and on each lot of a short option.

    `amount` and `working` take the contract, its future (perhaps itself), the figures and the side.
    """

    name: str  # in a statement's `components`
    title: str
    clauses: tuple[Clause, ...]
    rulebook_keys: tuple[str, ...]
    figures: type[CommonParameters]
    write: Callable[[Any, CommodityRules, Rates | None], None]  # Fills in the figures.
    amount: Callable[[Contract, Contract, Any, int], int]  # It is compiled, and gives paise for one lot.
    working: Callable[[Contract, Contract, Any, int], str]  # It gives '' where the component does not apply.
    in_delivery: bool = False  # A future that is being delivered pays only these, and nothing else pays them.


def rate_of(pct: Decimal) -> int:
    return scaled(pct, RATE_SCALE // 100)


def higher(*percentages: Decimal | None) -> Decimal | None:
    return max((pct for pct in percentages if pct is not None), default=None)


@compiled
def amount_for_lot(amount: int, contract: Contract, figures: CommonParameters) -> int:
    """A circular's rupee amounts are for a standard lot, and a mini pays its share."""
    if amount == 0 or figures.amounts_per_units == 0:
        return amount
    if float(amount) * contract.lot_units / figures.amounts_per_units > _AMOUNT_PAISE_MAX:
        return _AMOUNT_PAISE_MAX
    return proportion(amount, contract.lot_units, figures.amounts_per_units)


def amount_in_words(amount: int, contract: Contract, figures: CommonParameters) -> str:
    standard, units = figures.amounts_per_units, contract.lot_units
    return money(amount) + (
        "" if standard in (0, units) else f" × {units_text(units)}/{units_text(standard)}"
    )


def rate_in_words(rate: int, contract: Contract, future: Contract) -> str:
    return f"{rate_text(rate)} × {price_money(abs(future.mark))} × {units_text(contract.multiplier)}"
