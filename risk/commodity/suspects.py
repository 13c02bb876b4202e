"""Says why a price was not believed, and screens the closes that do not come through the kernel."""

from fractions import Fraction

from risk.commodity.kernel.rows import FUTURE, NO_BAND, Contract, Outcome
from risk.commodity.kernel.screening import is_impossible
from risk.commodity.units import plain, price_text
from risk.members.house import House

_WARNINGS_MAX = 20


def warn_of_tick(house: House, name: str, contract: Contract, price: int, outcome: Outcome) -> None:
    rules, mark = house.rules.screening, price_text(contract.mark)
    cure = "is sent again with confirmed"
    if outcome == Outcome.IMPOSSIBLE_PRICE:
        why = _why_impossible(price, rules.close_times_max)
    else:
        limit = contract.upper_limit if price > contract.mark else contract.lower_limit
        if contract.kind != FUTURE:
            why = f"has moved by more than {plain(rules.jump_pct)}% of its future's price"
        elif contract.band_stamp and limit != NO_BAND:
            why = f"is outside the exchange's limit of {price_text(limit)}"
        else:
            why = f"is more than {plain(rules.jump_pct)}% from the mark"
        cure = f"is borne out by the next price, or {cure}"
    detail = f"{name} at {price_text(price)} {why}; its mark stays {mark} unless this {cure}"
    house.warn(None, "suspect_price", detail)


class CloseScreen:
    """Judges a message's settlement prices, previous close or first price. `warn` must follow."""

    def __init__(self, house: House, field: str, confirmed: bool) -> None:
        self._house, self._field = house, field
        self._believes_all = confirmed or house.is_first_edition
        self._details: list[str] = []

    def believes(
        self, name: str, commodity: str, is_future: bool, price: int, close: int = 0, mark: int = 0
    ) -> bool:
        """No later price will bear it out, so one that only jumps is believed, and pointed out."""
        rules, own = self._house.rules.screening, self._house.rules.of_commodity(commodity)
        if self._believes_all or not own.is_screened:
            return True
        if is_impossible(price, close, is_future, own.negative_prices, rules.close_times_max):
            why = _why_impossible(price, rules.close_times_max)
            self._details.append(f"{name} at {price_text(price)} {why}, and is not used unless confirmed")
            return False
        if is_future and mark and 100 * abs(price - mark) > Fraction(rules.jump_pct) * abs(mark):
            why = f"is more than {plain(rules.jump_pct)}% from {price_text(mark)}"
            self._details.append(
                f"{name} at {price_text(price)} {why}, and is used; correct it if it is wrong"
            )
        return True

    def warn(self) -> None:
        details = self._details[:_WARNINGS_MAX]
        if more := len(self._details) - len(details):
            details.append(f"{more} more prices are suspect")
        for detail in details:
            self._house.warn(None, "suspect_price", f"{self._field}: {detail}")


def _why_impossible(price: int, times_max: int) -> str:
    return f"is above {times_max} times its previous close" if price > 0 else "is not above zero"
