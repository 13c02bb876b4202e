"""Calls each of the kernel's entry points with nothing to do, so that none is compiled in mid-stream."""

import numpy as np

from risk.commodity.kernel import (
    blocking,
    excerpt,
    index,
    marks,
    names,
    positions,
    revaluation,
    stream,
    trade_index,
)
from risk.commodity.kernel.rows import (
    SCENARIOS,
    Holding,
    Incoming,
    Trade,
    TradeNames,
)
from risk.commodity.kernel.tables import new_table
from risk.commodity.kernel.unloading import unload_positions
from risk.commodity.options import scan
from risk.commodity.options.following import mark_options
from risk.commodity.store import Store
from risk.commodity.views.rehearsal import scratch_like


def load_kernel() -> None:
    store, no_ids = Store(), np.zeros(0, np.uint8)
    store.make_room(positions=1, trades=2)
    store.tables.contracts[0].multiplier = store.tables.contracts[0].lot_units = 1
    tables = store.tables
    index.move_index(np.zeros(1, np.int64), np.zeros(1, np.int64))
    no_index, no_names = np.zeros(1, np.int64), new_table(TradeNames, 0)
    names.find_accounts(no_index, no_ids, np.zeros(1, np.uint8), no_names)
    names.add_accounts(no_index, no_ids, 1, no_ids, no_names)
    excerpt.copy_excerpt(tables, scratch_like(tables), 0, 0, 0, 0)
    blocking.pass_up(tables)
    blocking.note_margins(tables, 0)
    scan.read_losses(tables, 0, np.zeros(SCENARIOS, np.int64))
    marks.release_prices(tables, 0, False)
    stream.run(tables, new_table(Incoming, 0), no_ids, 0, 0)
    stream.cancel(tables, new_table(Incoming, 1), no_ids)
    stream.locate(tables, new_table(Incoming, 1), no_ids)
    stream.rebook(tables, 1, new_table(Incoming, 1), no_ids)
    trade_index.load_trades(tables, new_table(Trade, 0), no_ids)
    positions.load_positions(tables, new_table(Holding, 0), False)
    unload_positions(tables, np.zeros(0, np.int64))
    revaluation.revalue_contracts(tables, np.zeros(0, np.int64), False)
    revaluation.move_previous_close(tables, 0, 0)
    blocking.set_repledge(tables, 0, False, 0)
    mark_options(tables, 0, 0)
