"""Calls each of the kernel's entry points with nothing to do, so that none is compiled in mid-stream."""

import numpy as np

from risk.commodity.kernel import blocking, index, marks, positions, revaluation, stream, trade_index
from risk.commodity.kernel.tables import HOLDING, INCOMING, TRADE
from risk.commodity.store import Store


def load_kernel() -> None:
    store, no_ids = Store(), np.zeros(0, np.uint8)
    store.make_room(trades=1)
    tables = store.tables
    index.move_index(np.zeros(1, np.int64), np.zeros(1, np.int64))
    blocking.pass_up(tables)
    marks.release_prices(tables, 0, False)
    stream.run(tables, np.zeros(0, INCOMING), no_ids, 0, 0)
    stream.cancel(tables, np.zeros(1, INCOMING), no_ids)
    trade_index.load_trades(tables, np.zeros(0, TRADE), no_ids)
    positions.load_positions(tables, np.zeros(0, HOLDING), False)
    revaluation.revalue_contracts(tables, np.zeros(0, np.int64), False)
    revaluation.move_previous_close(tables, 0, 0)
    blocking.set_repledge(tables, 0, False, 0)
