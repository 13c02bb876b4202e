"""Contracts: their listing, corrections, and the NYMEX reference."""

from datetime import date
from fractions import Fraction

import numpy as np

from risk.commodity import rebuild
from risk.commodity.arrays.gaps import ArrayGaps
from risk.commodity.kernel import rows
from risk.commodity.kernel.revaluation import move_previous_close, revalue_contracts
from risk.commodity.kernel.rows import CALL, FUTURE, PRICE_SCALE, PUT, RATE_SCALE, UNIT_SCALE
from risk.commodity.parameters import MarginParameters
from risk.commodity.state import CommodityState, Unpriced
from risk.commodity.store import Store
from risk.commodity.suspects import CloseScreen
from risk.members.held import Awaits
from risk.members.house import House
from schemas.errors import Refused
from schemas.limits import LOT_VALUE_RUPEES_MAX, PRICE_MAX
from schemas.messages import Contract, Price, ReferencePrice
from schemas.money import divide_half_up, scaled
from schemas.time import BEFORE_ALL, DAY, date_of_number, day_number, instant_of

KINDS = {"future": FUTURE, "call": CALL, "put": PUT}
_FALL_MAX = 3 * RATE_SCALE
_COST_MAX = 2**61


def price_units(price: float) -> int:
    return round(price * PRICE_SCALE)


def check_price(field: str, price: int, kind: int, price_limit: int) -> None:
    if price < 0 and kind != FUTURE:
        raise Refused("invalid", f"{field}: an option's price cannot be negative")
    if abs(price) > price_limit:
        raise Refused("too_large", f"{field}: one lot would be worth over {LOT_VALUE_RUPEES_MAX} rupees")


class Listing:
    """Changes leave watches touched; the caller reviews them."""

    def __init__(self, house: House, store: Store, state: CommodityState) -> None:
        self._house, self._store = house, store
        self.unpriced, self.parameters = state.unpriced, MarginParameters(house, store, state)
        self.array_gaps = ArrayGaps(house, store, state, self.parameters.arrays)

    def find(self, name: str) -> int:
        if name in self.unpriced:
            raise Awaits("contract", name, lack="has no price yet")
        if name not in self._store.contract_index:
            raise Awaits("contract", name)
        return self._store.contract_index[name]

    def list_contract(self, message: Contract, stamp: int) -> None:
        store = self._store
        index = store.contract_index.get(message.contract, 0)
        if index and (stamp < store.contracts[index]["listed_stamp"] or store.contracts[index]["expired"]):
            self._refuse_if_revived(message, index, stamp)
            if store.contracts[index]["in_delivery"] and stamp >= store.contracts[index]["listed_stamp"]:
                self._set_pay_in(message, index)
            return
        self._refuse_past_expiry(message, index)
        screen, close = CloseScreen(self._house, "previous_close", message.confirmed), message.previous_close
        was = int(store.contracts[index]["previous_close"])
        # An option that has never traded has a close of zero, which takes nothing from its margin.
        if close is not None and (
            message.kind != "future"
            or screen.believes(message.contract, message.commodity, True, price_units(close), was, was)
        ):
            self._list(message, stamp, price_units(close))
            self._shut_out_older_prices(message.contract)
        elif index:
            self._list(message, stamp, int(store.contracts[index]["previous_close"]))
        elif message.contract not in self.unpriced or stamp >= self.unpriced[message.contract].stamp:
            self.unpriced[message.contract] = Unpriced(stamp, message)
        screen.warn()

    def list_at_first_price(self, message: Price) -> None:
        screen = CloseScreen(
            self._house, "price", message.confirmed or bool(self._store.shared["believes_all"])
        )
        listing = self.unpriced[message.contract].listing
        if self.list_at(message.contract, price_units(message.price), screen) and listing.kind == "future":
            detail = f"{message.contract} has no previous_close, so its fall is measured from its first price"
            self._house.warn(None, "no_previous_close", detail)
        screen.warn()

    def list_at(self, name: str, price: int, screen: CloseScreen) -> bool:
        """For a contract that has no price yet. False if this one is not believed."""
        stamp, listing = self.unpriced[name].stamp, self.unpriced[name].listing
        is_future = listing.kind == "future"
        if (is_future or price >= 0) and not screen.believes(name, listing.commodity, is_future, price):
            return False
        try:
            self._list(listing, stamp, price)
        except Refused as reason:
            raise Refused(reason.code, f"price: {name} cannot be listed at it ({reason.detail})") from None
        return True

    def forget_unpriced(self, expired_by: date) -> None:
        for name in [name for name, each in self.unpriced.items() if each.listing.expiry <= expired_by]:
            del self.unpriced[name]

    def set_reference(self, message: ReferencePrice, stamp: int) -> None:
        index = self.find(message.contract)
        future = self._store.contracts[index]
        if future["kind"] != FUTURE:
            raise Refused("invalid", f"contract: {message.contract} is an option; name its future")
        if stamp < future["reference_stamp"] or future["expired"]:
            return
        close = Fraction(message.previous_close)
        fall = (close - Fraction(message.price)) * RATE_SCALE // close if close > 0 else 0
        future["reference_stamp"], future["reference_fall"] = stamp, min(max(fall, 0), _FALL_MAX)
        self._revalue(index, is_new_price=False)

    def _list(self, message: Contract, stamp: int, previous_close: int) -> None:
        store = self._store
        index = store.contract_index.get(message.contract, 0)
        facts = self._facts(message, index, previous_close)
        if index:
            self._correct(index, facts, message)
        else:
            index = self._add(facts, message)
            self.unpriced.pop(message.contract, None)
        contract = store.contracts[index]
        contract["listed_stamp"] = stamp
        self._set_pay_in(message, index)
        if contract["kind"] != FUTURE:
            future = store.contracts[contract["underlying"]]
            future["price_limit"] = min(future["price_limit"], contract["price_limit"])

    def _set_pay_in(self, message: Contract, index: int) -> None:
        """A listing without one keeps the date in force."""
        house, contract = self._house, self._store.contracts[index]
        if message.pay_in is None:
            return
        if house.rules.of_commodity(message.commodity).delivery_minimum_pct is None:
            detail = (
                f"{message.contract}: the rulebook has no delivery_minimum_pct, so it drops out at its expiry"
            )
            house.warn(None, "no_delivery_margin", detail)
        elif contract["expired"] and message.pay_in > house.closing("commodity").day:
            contract["in_delivery"] = True
            self._revalue(index, is_new_price=False)
        contract["pay_in"] = day_number(message.pay_in)

    def _refuse_past_expiry(self, message: Contract, index: int) -> None:
        """Such a slip would drop every position at the next day_end."""
        if self._house.is_first_edition or message.expiry >= self._house.today:
            return
        unpriced = self.unpriced.get(message.contract)
        listed = (
            date_of_number(int(self._store.contracts[index]["expiry"]))
            if index
            else unpriced and unpriced.listing.expiry
        )
        if listed not in (None, message.expiry):
            raise Refused(
                "invalid", f"expiry: {message.expiry} is past, and {message.contract} is listed to {listed}"
            )

    def _shut_out_older_prices(self, name: str) -> None:
        """A previous close is newer than any price of the day that has been closed."""
        house, contract = self._house, self._store.contracts[self._store.contract_index[name]]
        closing = house.closing("commodity")
        if not house.is_first_edition and closing.stamp != BEFORE_ALL:
            reopened = instant_of(closing.day, house.rules.timing.day_opens_at) + DAY
            contract["price_stamp"] = max(contract["price_stamp"], min(closing.stamp, reopened))

    def _refuse_if_revived(self, message: Contract, index: int, stamp: int) -> None:
        contract = self._store.contracts[index]
        if stamp >= contract["listed_stamp"] and day_number(message.expiry) > contract["expiry"]:
            raise Refused(
                "conflict", f"contract: {message.contract} has expired; a new one needs its own name"
            )

    def _facts(self, message: Contract, index: int, previous_close: int) -> dict[str, int]:
        """Raises for a listing that cannot be taken."""
        kind, multiplier = KINDS[message.kind], scaled(message.multiplier, UNIT_SCALE)
        limit = min(LOT_VALUE_RUPEES_MAX * UNIT_SCALE * PRICE_SCALE // multiplier, PRICE_MAX * PRICE_SCALE)
        facts = {
            "kind": kind,
            "expiry": day_number(message.expiry),
            "multiplier": multiplier,
            "lot_units": scaled(message.lot_units, UNIT_SCALE),
            "price_limit": limit,
            "previous_close": previous_close,
            "underlying": 0,
            "strike": 0,
        }
        check_price("previous_close", facts["previous_close"], kind, limit)
        if index:
            _check_prices_of("multiplier", self._store.contracts[index], limit)
        if message.underlying is not None and message.strike is not None and kind != FUTURE:
            facts["underlying"], facts["strike"] = self.find(message.underlying), price_units(message.strike)
            future = self._store.contracts[facts["underlying"]]
            commodity = message.commodity.upper()
            if future["kind"] != FUTURE or self._store.commodity_names[future["commodity"]] != commodity:
                raise Refused("invalid", f"underlying: {message.underlying} is not a future in {commodity}")
            if facts["expiry"] > future["expiry"]:
                raise Refused("invalid", f"expiry: is after that of its underlying, {message.underlying}")
            check_price("strike", facts["strike"], FUTURE, limit)
            _check_prices_of("multiplier", future, limit)
        return facts

    def _add(self, facts: dict[str, int], message: Contract) -> int:
        store, name = self._store, message.commodity.upper()
        commodity, index = store.commodity(name), store.add_contract(message.contract)
        contract = store.contracts[index]
        for field, value in facts.items():
            contract[field] = value
        contract["commodity"], contract["mark"] = commodity, facts["previous_close"]
        contract["overnight_mark"] = facts["previous_close"]
        contract["closing_open_interest"] = 0 if self._house.is_first_edition else -1
        contract["price_stamp"] = contract["revalued_at"] = BEFORE_ALL
        # A reference price that has been held since before the last day's end has lapsed.
        contract["reference_stamp"] = self._house.closing("commodity").stamp
        contract["given_volatility"] = (message.volatility_pct or 0) / 100
        contract["expired"] = message.expiry <= self._house.closing("commodity").day
        if facts["underlying"]:
            future = store.contracts[facts["underlying"]]
            contract["next_option"], future["first_option"] = future["first_option"], index
        contract["future"] = facts["underlying"] or index
        self.parameters.arrays.write(np.array([index]))
        if facts["kind"] == FUTURE:
            self.array_gaps.warn_of_splits(index)
        first, last = store.tables.parameters[facts["underlying"]]["near_options"]
        if facts["kind"] == FUTURE or self.parameters.earliest_near_expiry <= facts["expiry"] < (
            first or last
        ):
            self.parameters.refresh(name)
        self._revalue(index, is_new_price=True)
        return index

    def _correct(self, index: int, facts: dict[str, int], message: Contract) -> None:
        store = self._store
        contract = store.contracts[index]
        commodity = store.commodity_index.get(message.commodity.upper())
        for field, value in (facts | {"commodity": commodity}).items():
            if field in ("kind", "commodity", "underlying", "strike") and contract[field] != value:
                raise Refused("conflict", f"{field}: {message.contract} is already listed with another")
        # The limit that a future's options have set stays.
        if contract["first_option"]:
            facts["price_limit"] = min(facts["price_limit"], int(contract["price_limit"]))
            check_price("previous_close", facts["previous_close"], FUTURE, facts["price_limit"])
        if any(contract[field] != facts[field] for field in ("expiry", "multiplier", "lot_units")):
            self._respecify(index, facts)
        volatility = message.volatility_pct / 100 if message.volatility_pct else contract["given_volatility"]
        if (
            contract["previous_close"] != facts["previous_close"]
            or contract["given_volatility"] != volatility
        ):
            if contract["previous_close"] != facts["previous_close"]:
                contract["overnight_mark"] = facts["previous_close"]
            move_previous_close(store.tables, index, facts["previous_close"])
            if not contract["priced"]:
                contract["mark"] = facts["previous_close"]
            contract["given_volatility"] = volatility
            self._revalue(index, is_new_price=bool(contract["kind"] != FUTURE))

    def _respecify(self, index: int, facts: dict[str, int]) -> None:
        contract = self._store.contracts[index]
        commodity = self._store.commodity_names[contract["commodity"]]
        holdings = rebuild.holdings_in(self._store, self.parameters.contracts_of(commodity))
        own = holdings["contract"] == index
        old, new = int(contract["multiplier"]), facts["multiplier"]
        costs = [divide_half_up(cost * new, old) for cost in holdings["cost"][own].tolist()]
        if sum(map(abs, costs)) > _COST_MAX:
            raise Refused("too_large", "multiplier: today's trades would be worth more than can be counted")
        holdings["cost"][own] = costs
        self.parameters.arrays.note_multiplier(index)
        for field in ("expiry", "multiplier", "lot_units", "price_limit"):
            contract[field] = facts[field]
        has_other_array = self.parameters.arrays.write(np.array([index]))
        self.parameters.reload(commodity, holdings)
        if has_other_array:
            self.array_gaps.warn_holders()

    def _revalue(self, index: int, is_new_price: bool) -> None:
        revalue_contracts(self._store.tables, np.array([index], np.int64), is_new_price)


def _check_prices_of(field: str, contract: rows.Contract, limit: int) -> None:
    for price in ("mark", "waiting_price", "previous_close"):
        check_price(field, int(contract[price]), FUTURE, limit)
