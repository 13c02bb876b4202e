"""The order in which the input partitions are taken in."""

from hypothesis import given
from hypothesis import strategies as st

from schemas.time import SECOND
from streams.inputs.merge import GAP_PATIENCE, Merge
from streams.inputs.partition_buffer import ORDER, Fetch, PartitionBuffer
from tests.support.rig import at
from tests.support.workload import line, trade

NOW = 1_700_000_000 * SECOND
TOPICS = ("control", "prices", "trades")


class Input:
    def __init__(self):
        self.buffers = {topic: PartitionBuffer(topic, 0, topic, 0) for topic in TOPICS}
        self.merge, self.now = Merge(self.buffers.values(), {}), NOW

    def fetch(self, topic, *raws, unread=0, numbers=None, not_after=None):
        buffer = self.buffers[topic]
        stop = buffer.position + len(raws)
        fetch = Fetch(topic, 0, buffer.position, stop, stop + unread, stop + unread, self.now, self.now)
        fetch.offsets, fetch.values = list(range(buffer.position, stop)), list(raws)
        fetch.orders = numbers and [ORDER.pack(7, number) for number in numbers]
        buffer.push(fetch, self.now, not_after)

    def fetch_nothing(self):
        for topic in TOPICS:
            self.fetch(topic)

    def release(self, most=1000):
        taken = []
        while (release := self.merge.release(most)) is not None:
            taken += zip(release.batch.sources, release.batch.entries["position"].tolist(), strict=True)
        return taken


def message(topic, ts):
    """Of a type that the topic takes, since a rejected message has no place in time."""
    if topic == "trades":
        return trade(ts, id=1, lots=1)
    return line("price", ts, contract="G", price=1) if topic == "prices" else line("clock", ts)


def ticks(topic, *seconds):
    return [message(topic, at(f"09:00:{second:02}")) for second in seconds]


@given(st.lists(st.tuples(st.integers(0, 59), st.sampled_from(TOPICS))), st.randoms(use_true_random=False))
def test_a_backlog_comes_out_by_ts_however_it_is_fetched(messages, draw):
    seconds = {topic: sorted(second for second, where in messages if where == topic) for topic in TOPICS}
    unread, feed, taken = dict(seconds), Input(), []
    while unread:
        topic, count = draw.choice(list(unread)), draw.randint(1, 5)
        fetched, unread[topic] = unread[topic][:count], unread[topic][count:]
        feed.fetch(topic, *ticks(topic, *fetched), unread=len(unread[topic]))
        if not unread[topic]:
            del unread[topic]
        taken += feed.release(draw.randint(1, 9))
    assert [(seconds[topic][offset], topic) for topic, offset in taken] == sorted(messages)


@given(st.lists(st.tuples(st.integers(0, 59), st.sampled_from(TOPICS))), st.permutations(TOPICS))
def test_one_run_of_send_keeps_its_order_whatever_its_ts(messages, arrival):
    feed, taken = Input(), []
    feed.fetch_nothing()
    numbers = {topic: [n for n, (_, where) in enumerate(messages) if where == topic] for topic in TOPICS}
    for topic in arrival:
        feed.fetch(topic, *ticks(topic, *(messages[n][0] for n in numbers[topic])), numbers=numbers[topic])
        taken += feed.release()
    assert [numbers[topic][offset] for topic, offset in taken] == list(range(len(messages)))


def test_live_messages_pass_at_once_and_a_partition_keeps_its_own_order():
    feed = Input()
    feed.fetch_nothing()
    feed.fetch("trades", *ticks("trades", 9, 1))
    assert feed.release() == [("trades", 0), ("trades", 1)]


def test_nothing_passes_while_a_partition_is_out_of_touch():
    feed = Input()
    feed.fetch_nothing()
    feed.buffers["prices"].push(Fetch("prices", 0, 0, 0, end=None), feed.now, None)
    feed.fetch("trades", *ticks("trades", 9))
    assert feed.release() == []
    feed.fetch("control")
    feed.fetch("prices", *ticks("prices", 1))
    assert feed.release() == [("prices", 0), ("trades", 0)]


def test_day_end_waits_until_the_other_topics_are_read_and_goes_behind_all_that_is_older():
    feed = Input()
    feed.fetch_nothing()
    feed.now += 1000
    feed.fetch("control", line("day_end", at("09:00:30"), segment="commodity", date="2025-12-17"))
    assert feed.release() == []
    feed.fetch("prices")
    feed.fetch("trades", *ticks("trades", 40, 20, 50))
    assert feed.release() == [("trades", 0), ("trades", 1), ("control", 0), ("trades", 2)]


def test_a_message_years_ahead_holds_back_nothing_behind_it():
    feed, noon = Input(), 1_765_953_000 * SECOND
    feed.fetch("control")
    feed.fetch("prices", *ticks("prices", 30))
    feed.fetch("trades", message("trades", "2035-01-01T00:00:00"), *ticks("trades", 10), not_after=noon)
    assert feed.release() == [("trades", 0), ("trades", 1), ("prices", 0)]


def test_a_hole_left_by_an_interrupted_send_is_given_up_on():
    feed = Input()
    feed.fetch_nothing()
    feed.fetch("trades", *ticks("trades", 1, 2), numbers=[0, 3])
    assert (feed.release(), feed.merge.skip_gaps(feed.now)) == ([("trades", 0)], 0)
    feed.now += GAP_PATIENCE
    feed.fetch_nothing()
    assert (feed.merge.skip_gaps(feed.now), feed.release()) == (2, [("trades", 1)])


def test_a_release_ends_with_the_message_that_fills_it_and_the_rest_follow_in_order():
    feed = Input()
    feed.fetch_nothing()
    for topic, first in (("prices", 0), ("trades", 1)):
        feed.fetch(topic, *(raw.ljust(256 * 1024) for raw in ticks(topic, *range(first, 40, 2))))
    batches = [feed.merge.release(1000).batch for _ in range(2)]
    assert [len(batch) for batch in batches] == [32, 8]
    assert [source for batch in batches for source in batch.sources] == ["prices", "trades"] * 20
    assert [buffer.size for buffer in feed.buffers.values()] == [0, 0, 0]
