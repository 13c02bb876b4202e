"""Every account's client as one column, so that a search runs no Python for each of them."""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.dtypes import StringDType

from risk.commodity.directory import Directory
from risk.commodity.kernel.tables import Column

# A directory only grows until it is replaced, so only its new accounts need be read.
_FOLDED: WeakKeyDictionary[Directory, Column] = WeakKeyDictionary()


def folded_clients(directory: Directory) -> Column:
    """In lower case, by account. An own book's is empty."""
    folded: Column = _FOLDED.get(directory, np.array([], StringDType()))
    if new := directory.state.account_clients[len(folded) :]:
        added = np.array([(name or "").casefold() for name in new], StringDType())
        folded = _FOLDED[directory] = np.concatenate([folded, added])
    return folded
