"""When a price takes effect.

At once, unless its contract was revalued less than the mark interval ago, has moved little since and
crosses no slab: then when that interval ends. Waiting prices are kept in a heap, by time and contract.
"""

from risk.commodity.kernel.arithmetic import move_rate
from risk.commodity.kernel.blocking import pass_up
from risk.commodity.kernel.compiler import compiled, entry_point
from risk.commodity.kernel.revaluation import revalue
from risk.commodity.kernel.rows import FUTURE, Contract, Incoming, Outcome, Shared, WaitingPrice
from risk.commodity.kernel.screening import screen
from risk.commodity.kernel.tables import Table, Tables
from risk.commodity.margins.price_move import Figures, slab_rate


@compiled
def offer_price(t: Tables, tick: Incoming) -> Outcome:
    shared, contract = t.shared[0], t.contracts[tick.contract]
    is_stale = tick.stamp < contract.price_stamp
    if contract.expired or (is_stale and shared.is_first_edition):
        return Outcome.APPLIED
    verdict = Outcome.APPLIED if is_stale or shared.is_first_edition else screen(t, contract, tick)
    # Open interest has its own age. A feed that writes zero for the price may well write zero for it too.
    if tick.open_interest >= (verdict != Outcome.APPLIED) and tick.stamp >= contract.open_interest_stamp:
        contract.open_interest = tick.open_interest
        contract.open_interest_stamp = 0 if shared.is_first_edition else tick.stamp
    if is_stale:
        return Outcome.APPLIED
    if verdict != Outcome.APPLIED:
        is_told = contract.suspect_stamp != 0 and contract.suspect_price == tick.price
        if tick.stamp >= contract.suspect_stamp:
            contract.suspect_stamp, contract.suspect_price = tick.stamp, tick.price
        return Outcome.APPLIED if is_told else verdict
    contract.price_stamp, contract.priced, contract.waiting_price = tick.stamp, True, tick.price
    if tick.volatility:
        contract.given_volatility = tick.volatility

    until = contract.revalued_at + shared.mark_interval
    if tick.clock >= until or _cannot_wait(contract, t.parameters[contract.future], shared):
        _take_effect(t, contract, tick.clock)
    elif contract.waiting_until == 0:
        contract.waiting_until = until
        _push(t.waiting, shared, until, tick.contract)
    return Outcome.APPLIED


@entry_point
def release_prices(t: Tables, clock: int, all_at_once: bool) -> bool:
    """Brings into effect those due by `clock`, and stops with True after one that crosses a level.

    With `all_at_once` every one takes effect at `clock`, and levels are left to the caller.
    """
    shared = t.shared[0]
    while shared.waiting and (all_at_once or t.waiting[0].until <= clock):
        until, contract = t.waiting[0].until, t.waiting[0].contract
        _pop(t.waiting, shared)
        if t.contracts[contract].waiting_until == until:  # else a later price has overtaken it
            _take_effect(t, t.contracts[contract], min(until, clock))
            shared.released_contract, shared.released_at = contract, until
            if not all_at_once and pass_up(t):
                return True
    return False


@compiled
def _cannot_wait(contract: Contract, figures: Figures, shared: Shared) -> bool:
    price, mark = contract.waiting_price, contract.mark
    if price == mark:
        return False
    if mark == 0 or move_rate(abs(price - mark), abs(mark)) >= shared.immediate_move_rate:
        return True
    return contract.kind == FUTURE and slab_rate(contract, price, figures) != slab_rate(
        contract, mark, figures
    )


@compiled
def _take_effect(t: Tables, contract: Contract, clock: int) -> None:
    contract.mark, contract.revalued_at, contract.waiting_until = contract.waiting_price, clock, 0
    revalue(t, contract, contract.priced)


@compiled
def _is_earlier(entry: WaitingPrice, until: int, contract: int) -> bool:
    return entry.until < until or (entry.until == until and entry.contract < contract)


@compiled
def _push(heap: Table[WaitingPrice], shared: Shared, until: int, contract: int) -> None:
    place = shared.waiting
    shared.waiting += 1
    while place and not _is_earlier(heap[(place - 1) // 2], until, contract):
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place].until, heap[place].contract = until, contract


@compiled
def _pop(heap: Table[WaitingPrice], shared: Shared) -> None:
    shared.waiting -= 1
    last, place = heap[shared.waiting], 0
    while 2 * place + 1 < shared.waiting:
        child = 2 * place + 1
        if child + 1 < shared.waiting and _is_earlier(
            heap[child + 1], heap[child].until, heap[child].contract
        ):
            child += 1
        if not _is_earlier(heap[child], last.until, last.contract):
            break
        heap[place] = heap[child]
        place = child
    heap[place] = last
