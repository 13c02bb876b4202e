"""Blocking against re-pledged securities (MCCIL, Annexure 2), and the intraday MTM loss.

client excess = max(0, client margin - the client's re-pledge)
TM margin     = max(0, the TM's own margin + its clients' excess - the TM's re-pledge)
member margin = its own margin + its TMs' margin + its direct clients' excess
"""

from risk.commodity.kernel.compiler import compiled, entry_point
from risk.commodity.kernel.rows import Account, Shared, Watch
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
    uncovered = account.margin - account.repledge
    account.margin += margin_change
    watches[account.watch].gross += max(uncovered + margin_change, 0) - max(uncovered, 0)
    # One account's gain offsets no other's loss.
    loss = -account.profit
    account.profit += profit_change
    watches[account.member].loss += max(loss - profit_change, 0) - max(loss, 0)


@entry_point
def set_repledge(t: Tables, account_index: int, of_trading_member: bool, value: int) -> None:
    account = t.accounts[account_index]
    watch = t.watches[account.watch]
    if of_trading_member:
        watch.repledge = value
    else:
        watch.gross += max(account.margin - value, 0) - max(account.margin - account.repledge, 0)
        account.repledge = value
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
            watch.margin = margin
            touch(shared, t.watches, t.touched, watch.member)
    crossed = 0
    for place in range(shared.touched):
        watch = t.watches[t.touched[place]]
        watch.touched = False
        if watch.member == t.touched[place]:
            watch.margin = watch.gross
        quiet = watch.margin_least <= watch.margin <= watch.margin_most
        if not (quiet and watch.loss_least <= watch.loss <= watch.loss_most):
            t.crossed[crossed] = t.touched[place]
            crossed += 1
    shared.touched = 0
    shared.crossed = crossed
    return crossed
