"""A quick copy must do just what an engine rebuilt from its checkpoint does."""

import orjson
import pytest

from risk.engine.fork import Fork, snapshots_of
from risk.engine.loop import Engine
from risk.queries.standings import all_rows
from schemas.batch import Batch
from schemas.errors import UserError
from tests.support.desk import House, demo_lines, plain

LINES = demo_lines(40)
TRADES = [each for each in map(orjson.loads, LINES) if each["type"] == "trade"]
MEMBER = TRADES[-1]["member"]


@pytest.fixture(scope="module")
def house():
    return House(LINES)


def batch_of(house, messages):
    raws = [orjson.dumps(message | {"ts": house.now}) for message in messages]
    batch = Batch.decode(raws, "trial", range(1, len(raws) + 1))
    batch.entries["clock"] = batch.end_clock = house.engines[0].clock
    batch.entries["number"] = batch.entries["position"]
    return batch


def tried(house):
    """New accounts and trades, then a repeat and a cancel, which need the day's trades, then prices."""
    own = [each for each in TRADES if each["member"] == MEMBER]
    named = {key: value for key, value in own[-2].items() if key not in ("lots", "price")}
    prices = [
        {
            "type": "price",
            "contract": each["contract"],
            "price": float(each["price"]) * 0.9,
            "confirmed": True,
        }
        for each in own[-30:]
    ]
    return [
        [
            each | {"id": f"what-if-{n}", "client": f"new {n}", "lots": 900}
            for n, each in enumerate(own[-40:])
        ],
        [{"type": "collateral", "id": "more", "member": MEMBER, "client": "new", "amount": 5}],
        [own[-1], named | {"type": "trade_cancel"}],
        [*prices, {"type": "report", "member": MEMBER}],
    ]


@pytest.mark.parametrize(("taken", "forked"), [(None, None), (None, {MEMBER}), ({MEMBER}, None)])
def test_a_quick_copy_does_what_a_restored_engine_does(house, taken, forked):
    (engine,), is_whole = house.engines, taken == forked
    digest, restored = engine.digest(), Engine.restore(engine.snapshot().encode())
    (snapshot,) = snapshots_of(house.engines, taken)
    trial = Fork(snapshot, forked)
    start, kinds = all_rows(trial.view), set()
    for messages in tried(house):
        events = plain(restored.apply(batch_of(house, messages)))
        expected = [each for each in events if is_whole or each["member"] == MEMBER]
        assert plain(trial.apply(batch_of(house, messages))) == expected
        rows = all_rows(restored.view)
        assert all_rows(trial.view) == {key: rows[key] for key in rows if is_whole or key[0] == MEMBER}
        kinds |= {each["type"] for each in expected}
    assert kinds >= {"breach", "statement"}
    assert engine.digest() == digest
    assert all_rows(Fork(snapshot, forked).view) == start


@pytest.mark.parametrize("taken", [None, {MEMBER}])
def test_a_snapshot_does_not_follow_its_engine(house, taken):
    other = house.copy()
    (snapshot,) = snapshots_of(other.engines, taken)
    start, digest = all_rows(Fork(snapshot).view), snapshot.digest()
    for messages in tried(house):
        other.send(*(message | {"ts": house.now} for message in messages))
    assert (all_rows(Fork(snapshot).view), snapshot.digest()) == (start, digest)


def test_a_copy_of_a_fork_goes_on_from_where_that_stands(house):
    trial = Fork(snapshots_of(house.engines, {MEMBER})[0])
    trial.apply(batch_of(house, tried(house)[0]))
    assert all_rows(Fork(trial.snapshot()).view) == all_rows(trial.view)


def test_a_trade_whose_id_is_taken_is_refused(house):
    with pytest.raises(UserError, match="already used"):
        Fork(house.snapshots[0]).apply(batch_of(house, [TRADES[-1] | {"lots": TRADES[-1]["lots"] + 1}]))
