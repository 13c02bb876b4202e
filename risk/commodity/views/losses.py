"""What the commodity segment's accounts have lost, and what their own collateral meets, as columns."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from risk.commodity.directory import WatchName
from risk.commodity.store import Store

AccountName = tuple[str, str | None, str | None]
_PAISE_MAX = 2**63 - 1


class AccountsLoss(NamedTuple):
    """Of the accounts directly under one member or trading member, its own book among them."""

    loss: int
    covered: int


class LossView:
    def __init__(self, store: Store) -> None:
        self._store = store

    def by_watch(self, collateral_changes: Mapping[AccountName, int]) -> dict[WatchName, AccountsLoss]:
        """`collateral_changes` are added to what those clients' collateral counts for."""
        directory = self._store.accounts
        accounts = self._store.tables.accounts[: len(directory)]
        collateral = accounts["repledge"].copy()
        for name, change in collateral_changes.items():
            row = directory.find(*name)
            collateral[row] = min(int(collateral[row]) + change, _PAISE_MAX)
        losses = np.maximum(-accounts["profit"], 0)
        # Not bincount, whose weights are floats and would lose paise.
        lost, covered = np.zeros((2, len(directory.watch_names)), np.int64)
        np.add.at(lost, accounts["watch"], losses)
        np.add.at(covered, accounts["watch"], np.minimum(losses, collateral))
        return {
            directory.watch_names[watch]: AccountsLoss(int(lost[watch]), int(covered[watch]))
            for watch in np.flatnonzero(lost).tolist()
        }
