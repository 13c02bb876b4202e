"""The commodity tables of some members, gathered from the snapshots of the shards that had them."""

from collections.abc import Callable, Sequence

import msgspec
import numpy as np

from risk.commodity.directory import Directory
from risk.commodity.kernel.rows import Note
from risk.commodity.kernel.tables import Column
from risk.commodity.state import Names

Arrays = dict[str, Column]


def market_of(arrays: Arrays) -> tuple[list[str], list[str], bytes]:
    """What every shard has alike, row for row."""
    names = _names(arrays)
    return names.commodities, names.contracts, arrays["contracts"].tobytes()


def gather(sources: Sequence[Arrays], is_wanted: Callable[[str], bool]) -> Arrays:
    """Watches and accounts are numbered afresh. Each member's keep their order."""
    directory, first = Directory().state, sources[0]
    pieces: dict[str, list[Column]] = {
        "watches": [first["watches"][:1]],
        "repledges": [first["repledges"][:1]],
        "notes": [np.zeros(1, Note.stored)],
        "holdings": [],
        "trades": [],
        "ids": [],
    }
    for arrays in sources:
        old = _names(arrays).directory
        watches = np.array([False, *(is_wanted(member) for member, _ in old.watch_names[1:])])
        accounts = watches[old.account_watches]
        watch_rows = len(directory.watch_names) + np.cumsum(watches) - 1
        account_rows = len(directory.account_clients) + np.cumsum(accounts) - 1
        directory.watch_names += [old.watch_names[row] for row in np.flatnonzero(watches)]
        directory.account_watches += watch_rows[old.account_watches][accounts].tolist()
        directory.account_clients += [old.account_clients[row] for row in np.flatnonzero(accounts)]

        # A snapshot leaves out the empty notes at the end.
        notes = np.zeros(len(accounts), Note.stored)
        notes[: len(arrays["notes"])] = arrays["notes"]
        holdings, trades = (
            arrays[name][accounts[arrays[name]["account"]]] for name in ("holdings", "trades")
        )
        for table in (holdings, trades):
            table["account"] = account_rows[table["account"]]
        # The ids of other members' trades are dropped when the trades are loaded.
        trades["id_start"] += sum(map(len, pieces["ids"]))
        pieces["watches"].append(arrays["watches"][watches])
        pieces["repledges"].append(arrays["repledges"][accounts])
        pieces["notes"].append(notes[accounts])
        pieces["holdings"].append(holdings)
        pieces["trades"].append(trades)
        pieces["ids"].append(arrays["ids"])
    names = msgspec.structs.replace(_names(first), directory=directory)
    return {
        "names": np.frombuffer(msgspec.json.encode(names), np.uint8),
        "contracts": first["contracts"],
        **{name: np.concatenate(each) for name, each in pieces.items()},
    }


def _names(arrays: Arrays) -> Names:
    return msgspec.json.decode(arrays["names"].tobytes(), type=Names)
