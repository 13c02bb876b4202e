"""What becomes of a position whose contract expires: it is delivered, devolves, or drops out."""

from collections import Counter
from datetime import date
from typing import cast

import numpy as np

from risk.commodity.kernel.positions import load_positions
from risk.commodity.kernel.rows import CALL, FUTURE, PRICE_SCALE, UNIT_SCALE, Contract, Holding
from risk.commodity.kernel.tables import Column, Table
from risk.commodity.state import CommodityState, ExpiredOption
from risk.commodity.store import Store
from risk.members.house import House
from schemas.messages import DayEnd
from schemas.money import divide_half_up
from schemas.time import day_number


def expire(
    house: House, store: Store, state: CommodityState, message: DayEnd, holdings: Table[Holding]
) -> Table[Holding]:
    """The closes must be in. Gives the holdings that remain, of which two may be of one position."""
    contracts = store.contracts
    contracts["expired"][1:] |= contracts["expiry"][1:] <= day_number(message.date)
    contracts["expired"] |= contracts["expired"][contracts["underlying"]]
    _start_deliveries(house, store, message.date)
    is_option = contracts["kind"][holdings["contract"]] != FUTURE
    options = holdings[contracts["expired"][holdings["contract"]] & is_option & (holdings["lots"] != 0)]
    price = "mark" if house.is_first_edition else "previous_close"
    devolving = options[_futures_lots(contracts, options["contract"], price) != 0]
    state.expired_options = {}
    if message.devolve:
        for account, row, lots in zip(
            *(options[key].tolist() for key in ("account", "contract", "lots")), strict=True
        ):
            option = state.expired_options.setdefault(store.contract_names[row], ExpiredOption(False, []))
            option.holders.append((*store.accounts.name_of(account), lots))
        for row in np.unique(devolving["contract"]).tolist():
            state.expired_options[store.contract_names[row]].has_devolved = True
        devolving["lots"] *= _futures_lots(contracts, devolving["contract"], price)
        devolving["contract"] = contracts["underlying"][devolving["contract"]]
        holdings = cast(
            Table[Holding], np.concatenate(cast(list[Column], [holdings, devolving]), dtype=Holding.dtype)
        )
    else:
        _warn_of_devolvement(house, store, devolving)
    return holdings[_stays(contracts)[holdings["contract"]]]


def devolve_again(store: Store, state: CommodityState) -> None:
    """After the closes are corrected."""
    contracts = store.contracts
    for name, option in state.expired_options.items():
        row = store.contract_index[name]
        future = contracts[int(contracts["underlying"][row])]
        if option.has_devolved == bool(_futures_lots(contracts, np.array([row]), "previous_close")[0]):
            continue
        option.has_devolved = not option.has_devolved
        sign = 1 if option.has_devolved == (contracts["kind"][row] == CALL) else -1
        value = divide_half_up(
            100 * int(future.previous_close) * int(future.multiplier), PRICE_SCALE * UNIT_SCALE
        )
        rows = [
            (store.account(member, tm, client), future.future, sign * lots, sign * lots, sign * lots * value)
            for member, tm, client, lots in option.holders
        ]
        store.make_room(positions=len(rows))
        load_positions(store.tables, cast(Table[Holding], np.array(rows, Holding.dtype)), False)


def _stays(contracts: Table[Contract]) -> Column:
    return ~contracts["expired"] | contracts["in_delivery"]


def _start_deliveries(house: House, store: Store, day: date) -> None:
    contracts, rules = store.contracts, house.reference.rules(day)
    is_margined = np.array(
        [rules.of_commodity(name).delivery_minimum_pct is not None for name in store.commodity_names]
    )
    is_due = contracts["expired"] & (contracts["pay_in"] > day_number(day))
    delivered = contracts["in_delivery"] = is_due & (
        is_margined[contracts["commodity"]] | contracts["in_delivery"]
    )
    contracts["mark"][delivered] = contracts["previous_close"][delivered]
    contracts["priced"][delivered] = False


def _futures_lots(contracts: Table[Contract], options: Column, price: str) -> Column:
    """What one long option becomes: 1, -1, or 0 if it is out of the money or its future has gone too."""
    futures, signs = contracts["underlying"][options], np.where(contracts["kind"][options] == CALL, 1, -1)
    gains = signs * (contracts[price][futures] - contracts["strike"][options])
    return np.where((gains > 0) & _stays(contracts)[futures], signs, 0).astype(np.int32)


def _warn_of_devolvement(house: House, store: Store, devolving: Table[Holding]) -> None:
    """Until the exchange says which options were exercised, that risk is missing."""
    counts = Counter(store.accounts.name_of(account)[0] for account in devolving["account"].tolist())
    for member, count in sorted(counts.items()):
        detail = (
            f"{count} option position(s) expired in the money; send the futures they devolve into as trades"
        )
        house.warn(member, "options_expired_in_the_money", detail)
