"""Reading the commodity segment's tables: whose accounts are which, and what each holds."""

from typing import Any

import numpy as np

from risk.commodity.kernel.rows import FUTURE
from risk.commodity.store import Store
from risk.queries.subject import OWN_BOOK, Subject, Unknown


def account_of(store: Store, subject: Subject) -> int:
    """An own book that has never traded is row 0, which is all zeros."""
    account = store.accounts.find(subject.member, subject.tm, subject.client or None)
    if subject.client and not account:
        raise Unknown(f"client: {Subject(subject.member, subject.tm)} has no client {subject.client}")
    return account


def subject_of(store: Store, account: int) -> Subject:
    member, tm, client = store.accounts.name_of(account)
    return Subject(member, tm, client or OWN_BOOK)


def accounts_under(store: Store, subject: Subject) -> Any:
    """A trading member's, or a member's own book and direct clients."""
    clients = store.accounts.index[subject.member][subject.tm]
    return np.fromiter(clients.values(), np.int64, len(clients))


def all_accounts(store: Store, member: str) -> Any:
    members = store.tables.accounts["member"][: len(store.accounts)]
    return np.flatnonzero(members == store.accounts.watch(member, None))


def excess_of(accounts: Any) -> Any:
    return np.maximum(accounts["margin"] - accounts["repledge"], 0)


def positions_of(store: Store, accounts: Any | list[int]) -> Any:
    """With those closed today, whose profit still counts."""
    is_wanted = np.zeros(len(store.accounts), bool)
    is_wanted[accounts] = True
    is_wanted[0] = False
    positions = store.positions[np.flatnonzero(is_wanted[store.positions["account"]])]
    return positions[(positions["lots"] != 0) | (positions["cost"] != 0)]


def charged_lots(store: Store, positions: Any) -> Any:
    """A future pays the charges on either side, an option only when short."""
    lots = positions["lots"].astype(np.int64)
    return np.where(store.contracts["kind"][positions["contract"]] == FUTURE, abs(lots), np.maximum(-lots, 0))


def own_initial(store: Store, positions: Any) -> Any:
    """After the spread benefit; zero where the position is margined in an options book."""
    gross = abs(positions["lots"].astype(np.int64)) * store.contracts["initial"][positions["contract"]]
    return np.where(positions["scan"] == 0, gross - positions["spread_credit"], 0)


def margins_of(store: Store, positions: Any) -> Any:
    contracts = store.contracts[positions["contract"]]
    charges = np.where(positions["lots"] > 0, contracts["long_total"], contracts["short_total"])
    return own_initial(store, positions) + charged_lots(store, positions) * charges


def profits_of(store: Store, positions: Any) -> Any:
    return positions["lots"] * store.contracts["lot_value"][positions["contract"]] - positions["cost"]


def option_books(store: Store, account: int) -> dict[str, Any]:
    """By commodity."""
    books, row = {}, store.tables.accounts[account]["first_scan"]
    while row:
        scan = store.tables.scans[row]
        books[store.commodity_names[scan["commodity"]]], row = scan, scan["next_scan"]
    return dict(sorted(books.items()))


def commodity_of(store: Store, name: str) -> int:
    if name.upper() not in store.commodity_index:
        listed = ", ".join(sorted(store.commodity_index)) or "none"
        raise Unknown(f"commodity: {name} is not listed; there are: {listed}")
    return store.commodity_index[name.upper()]


def contract_of(store: Store, name: str) -> int:
    if name not in store.contract_index:
        raise Unknown(f"contract: {name} is not listed")
    return store.contract_index[name]


def live_futures(store: Store, commodity: int) -> list[int]:
    """Nearest expiry first."""
    contracts = store.contracts
    is_wanted = (contracts["commodity"] == commodity) & (contracts["kind"] == FUTURE) & ~contracts["expired"]
    return sorted(np.flatnonzero(is_wanted).tolist(), key=lambda row: contracts["expiry"][row])
