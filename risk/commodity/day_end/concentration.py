"""Concentration margin: MCXCCL's "Revision in Threshold Limits", in force from 15 May 2023."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np

from risk.commodity.day_end.settlement import lot_values
from risk.commodity.kernel.rows import FUTURE, UNIT_SCALE, Holding
from risk.commodity.kernel.tables import Column, Table
from risk.commodity.store import Store
from risk.members.house import House
from risk.rulebook.model import CommodityRules, ConcentrationRules, Rules
from risk.rulebook.section import Slab
from schemas.events import ConcentrationLine, ConcentrationMargin
from schemas.money import format_pct, paise, rupees, scaled


@dataclass
class OpenInterest:
    """The exchange's, in one commodity's futures."""

    quantity: Fraction = Fraction(0)
    value: int = 0


class Market(NamedTuple):
    """What concentration margin is worked out on. Columns are by contract."""

    holdings: Table[Holding]
    lot_values: Column
    open_interest: Column  # -1 for a future that has never had one

    @classmethod
    def now(cls, store: Store) -> "Market":
        interest = store.contracts[
            "open_interest" if store.shared["is_first_edition"] else "closing_open_interest"
        ]
        return cls(store.holdings(), abs(store.contracts["lot_value"]), interest)

    @classmethod
    def at_close(cls, store: Store) -> "Market":
        holdings, contracts = store.holdings(), store.contracts
        holdings["lots"] = holdings["carried"]
        values = abs(lot_values(contracts["previous_close"], contracts["multiplier"]))
        return cls(holdings, values, contracts["closing_open_interest"])


def warn_of_missing_interest(house: House, store: Store, day: date) -> None:
    """Such a future is left out, while the rest of its commodity is charged."""
    contracts = store.contracts
    is_live, is_known = (
        (contracts["kind"] == FUTURE) & ~contracts["expired"],
        contracts["closing_open_interest"] >= 0,
    )
    lacks = is_live & ~is_known & np.isin(contracts["commodity"], contracts["commodity"][is_live & is_known])
    for member, row in store.holders_of(lacks) if house.reference.rules(day).concentration.applies else ():
        name = store.contract_names[row]
        house.warn(
            member,
            "no_open_interest",
            f"{name} has had no open_interest, and is left out of concentration margin",
        )


def is_eligible(
    interest: OpenInterest, all_value: int, commodity: CommodityRules, rules: ConcentrationRules, day: date
) -> bool:
    """Parts A and B, and the paragraph on new and re-launched commodities."""
    if (launched := commodity.launched) is not None:
        is_new = (day.year - rules.new_commodity_years, day.month, day.day) < launched.timetuple()[:3]
        minimum = rules.new_narrow_minimum if commodity.narrow else rules.new_broad_minimum
        if is_new and interest.value <= paise(minimum):
            return False
    quantity, value = commodity.threshold_quantity, commodity.threshold_value
    return (
        (quantity is not None and interest.quantity > Fraction(quantity))
        or (value is not None and interest.value > paise(value))
        or (
            not commodity.agricultural
            and 100 * interest.value > Fraction(rules.exchange_share_pct) * all_value
        )
    )


def slab_amount(value: int, exchange_value: int, slabs: Sequence[Slab], method: str) -> int:
    """Points 2 and 3. A share on a boundary is in the lower slab: "up to 5%" is nil."""
    amount = Fraction(0)
    for slab in slabs:
        start, rate = Fraction(slab.from_pct) * exchange_value / 100, Fraction(slab.rate_pct) / 100
        if value <= start:
            break
        if method == "whole":
            amount = value * rate
        else:
            end = Fraction(value) if slab.to_pct is None else Fraction(slab.to_pct) * exchange_value / 100
            amount += (min(end, Fraction(value)) - start) * rate
    return scaled(amount)


def assess(
    store: Store, market: Market, hedges: Sequence[int], rules: Rules, day: date
) -> dict[str, list[ConcentrationLine]]:
    """The lines of each member that has any. `hedges` are the accounts with hedge codes (point 4.iii)."""
    lines: dict[str, list[ConcentrationLine]] = defaultdict(list)
    if not rules.concentration.applies:
        return lines
    interests = _exchange_open_interest(store, market)
    all_value = sum(interest.value for interest in interests.values())
    holdings, contracts = market.holdings, store.contracts
    # Point 4.viii: futures only.
    counts = (contracts["kind"] == FUTURE) & ~contracts["expired"] & (market.open_interest >= 0)
    holdings = holdings[counts[holdings["contract"]] & ~np.isin(holdings["account"], hedges)]
    commodity_of = contracts["commodity"][holdings["contract"]]
    for name, interest in sorted(interests.items()):
        if interest.value and is_eligible(
            interest, all_value, rules.of_commodity(name), rules.concentration, day
        ):
            held = holdings[commodity_of == store.commodity_index[name]]
            # Point 4.v: an account nets across contracts and variants.
            net_values = np.zeros(len(store.accounts), np.int64)
            np.add.at(net_values, held["account"], held["lots"] * market.lot_values[held["contract"]])
            for member, line in _lines(store, name, net_values, interest.value, rules):
                lines[member].append(line)
    return lines


def event_of(lines: list[ConcentrationLine], day: date) -> ConcentrationMargin:
    """Point 4.vi: the member's level is charged on top of its clients'."""
    totals: Counter[str] = Counter()
    for line in lines:
        totals[line.level] += paise(Fraction(line.amount))
    return ConcentrationMargin(
        date=day,
        amount=rupees(totals.total()),
        client_amount=rupees(totals["client"]),
        member_amount=rupees(totals["member"]),
        lines=sorted(lines, key=lambda line: (line.commodity, line.level, line.tm or "", line.client or "")),
    )


def _exchange_open_interest(store: Store, market: Market) -> dict[str, OpenInterest]:
    interests: dict[str, OpenInterest] = defaultdict(OpenInterest)
    contracts = store.contracts
    for row in np.flatnonzero((contracts["kind"] == FUTURE) & ~contracts["expired"])[1:].tolist():
        interest, lots = (
            interests[store.commodity_names[contracts["commodity"][row]]],
            max(int(market.open_interest[row]), 0),
        )
        interest.quantity += Fraction(lots * int(contracts["lot_units"][row]), UNIT_SCALE)
        interest.value += lots * int(market.lot_values[row])
    return interests


def _lines(
    store: Store, commodity: str, net_values: np.ndarray, exchange_value: int, rules: Rules
) -> Iterator[tuple[str, ConcentrationLine]]:
    def lines_of(
        level: Literal["client", "member"],
        value: int,
        slabs: Sequence[Slab],
        tm: str | None,
        client: str | None,
    ) -> Iterator[ConcentrationLine]:
        if amount := slab_amount(abs(value), exchange_value, slabs, rules.concentration.slab_method):
            yield ConcentrationLine(
                level=level,
                tm=tm,
                client=client,
                commodity=commodity,
                side="long" if value > 0 else "short",
                open_interest_value=rupees(abs(value)),
                exchange_open_interest_value=rupees(exchange_value),
                share_pct=format_pct(Fraction(100 * abs(value), exchange_value)),
                amount=rupees(amount),
            )

    slabs = rules.concentration.client_slabs[rules.of_commodity(commodity).concentration_column]
    free_pct = min((Fraction(slab.from_pct) for slab in slabs if slab.rate_pct), default=None)
    if free_pct is not None:
        free_value = min(int(free_pct * exchange_value / 100), np.iinfo(np.int64).max)
        for account in np.flatnonzero(abs(net_values) > free_value).tolist():
            member, tm, client = store.accounts.name_of(account)
            yield from (
                (member, line) for line in lines_of("client", int(net_values[account]), slabs, tm, client)
            )

    # Point 4.vii: the larger of the member's net long accounts together and its net short ones.
    member_of = store.tables.accounts["member"][: len(net_values)]
    longs, shorts = np.zeros((2, len(store.accounts.watch_names)), np.int64)
    np.add.at(longs, member_of, np.maximum(net_values, 0))
    np.add.at(shorts, member_of, np.minimum(net_values, 0))
    larger = np.where(longs >= -shorts, longs, shorts)
    for watch in np.flatnonzero(larger).tolist():
        for line in lines_of("member", int(larger[watch]), rules.concentration.member_slabs, None, None):
            yield store.accounts.watch_names[watch][0], line
