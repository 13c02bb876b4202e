from itertools import product

import pytest

from risk.commodity.directory import Directory
from schemas.messages import Trade

# Each length at which MessagePack changes its marker, and names that would run together if joined.
NAMES = [
    None,
    "A",
    "AB",
    "B",
    "None",
    "A\0",
    "x" * 31,
    "x" * 32,
    "\u20b9" * 85,
    "\u20b9" * 86,
    "\U0001f4b0" * 128,
]


def trade(member, tm, client, id="1"):
    return Trade(ts="", member=member, tm=tm, client=client, id=id, contract="G", side="buy", lots=1, price=1)


def directory_of(*members):
    directory = Directory()
    for member in members:
        directory.admit(member)
    return directory


@pytest.mark.parametrize("size", [1, 15, 16, 500])
def test_accounts_and_ids_are_those_of_the_names_in_any_batching(size):
    cached, plain = directory_of("A", "AB"), directory_of("A", "AB")
    trades = 2 * [trade(m, tm, c, c or tm or "1") for m, tm, c in product(["A", "AB", "B"], NAMES, NAMES)]
    for start in range(0, len(trades), size):
        batch = trades[start : start + size]
        names, packed = cached.look_up(batch)
        assert names["account"].tolist() == [plain.index[t.member][t.tm][t.client] for t in batch]
        ids = [packed[row["id_start"] :][: row["id_length"]].tobytes().decode() for row in names]
        assert ids == [t.id for t in batch]


def test_a_batch_too_long_for_a_short_header_is_read():
    names, _ = directory_of("A").look_up([trade("A", None, "X"), trade("A", None, "Y")] * 2**15)
    assert names["account"].tolist() == [1, 2] * 2**15


def test_a_member_that_joins_late_is_not_remembered_as_unknown():
    directory, trades = Directory(), [trade("A", None, "X")]
    assert directory.look_up(trades)[0]["account"].tolist() == [0]
    directory.admit("A")
    assert directory.look_up(trades)[0]["account"].tolist() == [1]
