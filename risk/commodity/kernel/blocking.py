"""Blocking against re-pledged securities (MCCIL, Annexure 2), and the intraday MTM loss.

client excess = max(0, client margin - the client's re-pledge)
TM margin     = max(0, the TM's own margin + its clients' excess - the TM's re-pledge)
member margin = its own margin + its TMs' margin + its direct clients' excess

The cascade of SEBI/HO/MRD2_DCAP/CIR/2021/0598 adds up alike, but only a share of each re-pledge covers.
"""

from typing import Any

from risk.commodity.kernel.compiler import compiled, entry_point
from risk.commodity.kernel.rows import RATE_SCALE, Account, Shared, Watch
from risk.commodity.kernel.tables import Column, Table, Tables


@compiled
def touch(shared: Shared, watches: Table[Watch], touched: Column, watch: int) -> None:
    if not watches[watch].touched:
        watches[watch].touched = True
        touched[shared.touched] = watch
        shared.touched += 1


@compiled
def charge(watches: Table[Watch], account: Account, margin_change: int, profit_change: int) -> None:
    """The caller touches the account's watch; `pass_up` does the rest."""
    uncovered, uncushioned = account.margin - account.repledge, account.margin - account.cushion
    account.margin += margin_change
    watches[account.watch].gross += max(uncovered + margin_change, 0) - max(uncovered, 0)
    watches[account.watch].load += max(uncushioned + margin_change, 0) - max(uncushioned, 0)
    # One account's gain offsets no other's loss.
    loss = -account.profit
    account.profit += profit_change
    watches[account.member].loss += max(loss - profit_change, 0) - max(loss, 0)


def share_of(amount: Any, rate: int) -> Any:
    """Rounded down, for one amount or a column. It cannot overflow."""
    return amount // RATE_SCALE * rate + amount % RATE_SCALE * rate // RATE_SCALE


_share_of = compiled(share_of)


@entry_point
def note_margins(t: Tables, accounts: int) -> None:
    for row in range(accounts):
        account, note = t.accounts[row], t.notes[row]
        note.peak = max(note.peak, account.margin)
        if account.margin > account.repledge:
            note.short_allocation = max(
                note.short_allocation, account.margin - account.repledge - note.not_counted
            )


@entry_point
def set_repledge(t: Tables, account_index: int, of_trading_member: bool, value: int) -> None:
    account = t.accounts[account_index]
    watch = t.watches[account.watch]
    cushion = _share_of(value, t.shared[0].cascade_cover_rate)
    if of_trading_member:
        watch.repledge, watch.cushion = value, cushion
    else:
        watch.gross += max(account.margin - value, 0) - max(account.margin - account.repledge, 0)
        watch.load += max(account.margin - cushion, 0) - max(account.margin - account.cushion, 0)
        account.repledge, account.cushion = value, cushion
    touch(t.shared[0], t.watches, t.touched, account.watch)


@entry_point
def pass_up(t: Tables) -> int:
    """Once a whole message is applied: totals the touched watches, and counts those now in `crossed`."""
    shared = t.shared[0]
    for place in range(shared.touched):
        watch = t.watches[t.touched[place]]
        if watch.member != t.touched[place]:
            margin = max(watch.gross - watch.repledge, 0)
            t.watches[watch.member].gross += margin - watch.margin
            overflow = max(watch.load - watch.cushion, 0)
            t.watches[watch.member].load += overflow - watch.overflow
            watch.margin, watch.overflow = margin, overflow
            touch(shared, t.watches, t.touched, watch.member)
    crossed = 0
    for place in range(shared.touched):
        watch = t.watches[t.touched[place]]
        watch.touched = False
        if watch.member == t.touched[place]:
            watch.margin = watch.gross
            watch.peak = 0 if shared.is_first_edition else max(watch.peak, watch.margin)
        quiet = watch.margin_least <= watch.margin <= watch.margin_most
        quiet &= watch.load_least <= watch.load <= watch.load_most
        if not (quiet and watch.loss_least <= watch.loss <= watch.loss_most):
            t.crossed[crossed] = t.touched[place]
            crossed += 1
    shared.touched = 0
    shared.crossed = crossed
    return crossed
