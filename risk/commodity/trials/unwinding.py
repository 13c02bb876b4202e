"""Searches for the fewest lots whose closing brings a member's or trading member's margin down to a target.

It closes them in a trial's store, and the kernel measures every step. The step that frees most for each lot
goes first. That is exact while every lot pays a fixed amount: an account's relief is then concave in the lots
closed, and stays so when a re-pledge caps it. Spreads and options break that, so their legs are also tried in
pairs and as whole books, and lots that turn out to be spare are given back.
"""

from heapq import heappop, heappush
from itertools import combinations, count
from typing import NamedTuple

import numpy as np

from risk.commodity.kernel.array_method import PER_PAISA
from risk.commodity.kernel.blocking import pass_up
from risk.commodity.kernel.positions import load_positions
from risk.commodity.kernel.rows import FUTURE, Holding
from risk.commodity.kernel.tables import new_table
from risk.commodity.store import Store

# These bound the time that the search takes, where it cannot be exact anyway.
_PAIRED_LEGS_MAX = 8
_MEASUREMENTS_MAX = 20_000
_TRIMMED_LEGS_MAX = 200
_RUN_SLACK_PCT = 1

# By a position's place, the lots that are closed.
_Lots = dict[int, int]


class Leg(NamedTuple):
    """`lots` is signed as the trade that closes them."""

    account: tuple[str, str | None, str | None]
    contract: str
    held: int
    lots: int


class _Step(NamedTuple):
    """A lot of each of some positions or, if `is_whole`, all that is left of them."""

    places: tuple[int, ...]
    is_whole: bool = False


class Unwinding:
    def __init__(self, store: Store, member: str, tm: str | None, target: int) -> None:
        self._store, self._target, self._watch = store, target, store.watch(member, tm)
        accounts, contracts, held = store.tables.accounts, store.contracts, store.positions
        is_own = accounts["member" if tm is None else "watch"][held["account"]] == self._watch
        # Below its own re-pledge an account adds nothing, and a contract in delivery cannot be traded.
        is_own &= (accounts["margin"] > accounts["repledge"])[held["account"]]
        is_live = ~contracts["expired"] & (contracts["expiry"] >= store.shared["today"])
        held = held[np.flatnonzero(is_own & (held["lots"] != 0) & is_live[held["contract"]])]
        books = held["account"].astype(np.int64) << 32 | contracts["commodity"][held["contract"]]
        order = np.lexsort((held["contract"], books))
        self._held, books = held[order], books[order]
        self._starts = np.append(np.flatnonzero(np.diff(books, prepend=-1)), len(books))
        self._positions = np.column_stack([self._held[field] for field in ("account", "contract", "lots")])
        self._left: list[int] = abs(self._held["lots"]).tolist()
        self.is_exact = not (self._held["scan"].any() or self._held["spread_quantity"].any())
        if store.shared["has_arrays"]:
            # Closing the last contract that has no array changes how the rest are margined.
            self.is_exact &= not store.tables.arrays["combined"][self._held["contract"]].any()
        self._closed: _Lots = {}
        self._steps: list[tuple[float, int, _Step]] = []
        self._turns, self._measurements = count(), 0

    @property
    def excess(self) -> int:
        """The margin that is still above the target."""
        return int(self._store.tables.watches["margin"][self._watch]) - self._target

    def search(self) -> list[Leg]:
        """If `excess` is still above zero afterwards, no closing that it tried is enough."""
        books = self._books_by_promise()
        while self.excess > 0 and (books or self._steps):
            has_time = self.is_exact or self._measurements < _MEASUREMENTS_MAX
            if books and (not self._steps or (has_time and min(books[-1][0], self.excess) > self._best)):
                self._offer_book(books.pop()[1])
            else:
                self._take_best()
        if self.excess <= 0 and not self.is_exact:
            self._give_back()
        return [self._leg(place, lots) for place, lots in self._closed.items() if lots]

    @property
    def _best(self) -> float:
        return -self._steps[0][0]

    def _books_by_promise(self) -> list[tuple[int, int]]:
        """An account's positions in one commodity, with the most that one lot of them pays. Best last."""
        if not len(self._held):
            return []
        contracts, rows, accounts = self._store.contracts, self._held["contract"], self._store.tables.accounts
        long, short = (
            contracts[f"{side}_initial"] + contracts[f"{side}_total"] for side in ("long", "short")
        )
        of_option = 2 * contracts["scan_range"][contracts["future"]] + contracts["short_total"]
        of_future = np.where(self._held["lots"] > 0, long[rows], short[rows])
        most = np.where(contracts["kind"][rows] == FUTURE, of_future, of_option[rows])
        if self._store.shared["has_arrays"]:
            arrays = self._store.tables.arrays[rows]
            risk = (
                np.maximum(abs(arrays["losses"]).max(axis=1), arrays["short_minimum"])
                + arrays["option_value"]
            )
            others = np.maximum(contracts["long_total"], contracts["short_total"])[rows]
            most = np.maximum(most, risk // PER_PAISA + others)
        most = np.minimum(most, (accounts["margin"] - accounts["repledge"])[self._held["account"]])
        promises = np.maximum.reduceat(most, self._starts[:-1])
        order = promises.argsort(kind="stable")
        return list(zip(promises[order].tolist(), order.tolist(), strict=True))

    def _offer_book(self, book: int) -> None:
        places = tuple(range(self._starts[book], self._starts[book + 1]))
        steps = [_Step((place,)) for place in places]
        if not self.is_exact:
            steps += map(_Step, combinations(places if len(places) <= _PAIRED_LEGS_MAX else (), 2))
            steps.append(_Step(places, is_whole=True))
        for step in steps:
            self._offer(step)

    def _offer(self, step: _Step) -> None:
        if (lots := self._lots_of(step)) and (relief := self._relief(lots)) > 0:
            rate = min(relief, self.excess) / sum(lots.values())
            heappush(self._steps, (-rate, next(self._turns), step))

    def _take_best(self) -> None:
        """What a step frees may have fallen since it was offered, so it is measured again."""
        offered, step = self._best, heappop(self._steps)[2]
        if not (lots := self._lots_of(step)) or (relief := self._relief(lots)) <= 0:
            return
        if min(relief, self.excess) / sum(lots.values()) >= offered:
            times = 1 if step.is_whole else self._longest_run(step, relief)
            self._close({place: each * times for place, each in lots.items()})
        self._offer(step)

    def _longest_run(self, step: _Step, relief: int) -> int:
        """How many times over the step frees as much, and is needed in full."""
        steady = relief if self.is_exact else relief * (100 - _RUN_SLACK_PCT) // 100
        least, most = 1, min(self.excess // relief, *(self._left[place] for place in step.places))
        times = most
        while least < most:
            if self._relief(dict.fromkeys(step.places, times)) >= times * steady:
                least = times
            else:
                most = times - 1
            times = (least + most + 1) // 2
        return least

    def _give_back(self) -> None:
        for place in list(self._closed)[: -_TRIMMED_LEGS_MAX - 1 : -1]:
            lots = self._closed[place]
            while lots:
                if lots <= self._closed[place] and self.excess - self._relief({place: -lots}) <= 0:
                    self._close({place: -lots})
                else:
                    lots //= 2

    def _lots_of(self, step: _Step) -> _Lots:
        if step.is_whole:
            return {place: self._left[place] for place in step.places if self._left[place]}
        return dict.fromkeys(step.places, 1) if all(self._left[place] for place in step.places) else {}

    def _relief(self, lots: _Lots) -> int:
        self._measurements += 1
        before = self.excess
        self._book(lots, 1)
        relief = before - self.excess
        self._book(lots, -1)
        return relief

    def _close(self, lots: _Lots) -> None:
        self._book(lots, 1)
        for place, closed in lots.items():
            self._left[place] -= closed
            self._closed[place] = self._closed.get(place, 0) + closed

    def _book(self, lots: _Lots, direction: int) -> None:
        """At the mark, so that booking it the other way undoes it exactly."""
        tables, changes = self._store.tables, new_table(Holding, len(lots))
        for row, (place, closed) in enumerate(lots.items()):
            account, contract, held = self._positions[place].tolist()
            traded = direction * (-closed if held > 0 else closed)
            changes[row] = account, contract, traded, 0, traded * tables.contracts["lot_value"][contract]
        load_positions(tables, changes, False)
        pass_up(tables)

    def _leg(self, place: int, lots: int) -> Leg:
        account, contract, held = self._positions[place].tolist()
        names = self._store.accounts.name_of(account), self._store.contract_names[contract]
        return Leg(*names, held, -lots if held > 0 else lots)
