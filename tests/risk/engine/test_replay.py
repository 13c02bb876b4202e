import threading

import msgspec
import orjson
import pytest

from risk.engine.replay import Replay
from risk.rulebook.files import layers_of
from schemas.batch import Batch
from schemas.errors import UserError
from tests.support.day import gold_day


@pytest.fixture(scope="module")
def day():
    day = gold_day()
    for lots in (75, 20, 10, -100):
        day.trade(lots)
    return day


def batches(day):
    return (Batch.decode([line], "day", [number]) for number, line in enumerate(day.lines, 1))


def test_all_that_was_read_before_a_fault_in_the_file_is_delivered(day):
    def cut_short():
        yield from batches(day)
        raise UserError("cut short")

    events = []
    with pytest.raises(UserError, match="cut short"):
        Replay(layers_of()).play(cut_short(), events.extend)
    assert day.of("suspend")
    assert orjson.loads(msgspec.json.encode(events)) == day.events


def test_events_do_not_wait_for_more_input(day):
    delivered = threading.Semaphore(0)

    def slow_feed():
        for batch in batches(day):
            yield batch
            assert delivered.acquire(timeout=120)

    Replay(layers_of()).play(slow_feed(), lambda _: delivered.release())


def test_a_failed_delivery_stops_the_replay(day):
    calls = []

    def deliver(events):
        calls.append(events)
        raise BrokenPipeError

    with pytest.raises(BrokenPipeError):
        Replay(layers_of()).play(batches(day), deliver)
    assert len(calls) == 1
