"""An operator's word that a suspect price is true."""

import numpy as np

from risk.commodity import incoming
from risk.commodity.kernel import stream
from risk.commodity.kernel.rows import PRICE_ROW, Outcome
from risk.commodity.listing import price_units
from risk.commodity.segment import CommoditySegment
from risk.commodity.units import price_text
from risk.members.house import House
from schemas.batch import ENTRY, Batch, objects
from schemas.errors import Refused
from schemas.events import PriceConfirmed, signature_of
from schemas.messages import ConfirmPrice, Price


def confirm_price(house: House, segment: CommoditySegment, message: ConfirmPrice) -> None:
    """The price keeps the time at which it was quoted, so that no later tick is taken for a stale one."""
    stamp = _time_of_suspect(segment, message)
    tick = Price(ts=message.ts, contract=message.contract, price=message.price, confirmed=True)
    entries, unused = np.array([(stamp, house.state.clock, 0, 0)], ENTRY), objects([None], 1)
    batch = Batch(objects([tick], 1), unused, unused, entries)
    rows, ids = incoming.rows_of(segment.store, batch, np.array([PRICE_ROW], np.int8))
    _, outcome = stream.run(segment.store.tables, rows, ids, 0, 0)
    if outcome not in (Outcome.APPLIED, Outcome.CROSSED):
        raise Refused("too_large", f"price: {message.contract} cannot be valued at it")
    price = price_text(price_units(message.price))
    house.outbox.once_for_market(
        PriceConfirmed(contract=message.contract, price=price, by=message.by, **signature_of(message))
    )
    if outcome == Outcome.CROSSED:
        segment.monitor.review_crossed()


def _time_of_suspect(segment: CommoditySegment, message: ConfirmPrice) -> int:
    """Only the very price that is still in doubt can be confirmed."""
    name, store = message.contract, segment.store
    if name not in store.contract_index:
        raise Refused("invalid", f"contract: {name} is not listed")
    contract = store.contracts[store.contract_index[name]]
    stamp, suspect = int(contract["suspect_stamp"]), int(contract["suspect_price"])
    if not stamp or stamp < contract["price_stamp"] or contract["expired"]:
        raise Refused(
            "conflict", f"price: {name} has no suspect price; its mark is {price_text(contract['mark'])}"
        )
    if suspect != price_units(message.price):
        raise Refused("conflict", f"price: the suspect price of {name} is {price_text(suspect)}")
    return stamp
