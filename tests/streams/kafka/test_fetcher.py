"""On real Kafka: what the fetcher and the survey assume of librdkafka."""

from scripts.workers import wait_for
from streams.inputs.partition_buffer import NO_ORDER, ORDER, ORDER_HEADER
from streams.kafka.fetcher import Fetcher
from streams.kafka.survey import Survey

TRADES = ("trades", 0)


def fetch_until(fetcher, offset, condition):
    fetches = []

    def is_met():
        start = fetches[-1].next if fetches else offset
        fetches.append(fetcher.fetch({TRADES: start}, 0.1, 100)[TRADES])
        return condition(fetches[-1])

    wait_for(is_met, "a fetch")
    return fetches


def test_committed_records_come_from_the_offset_asked_for_and_an_open_transaction_parts_the_ends(rig):
    feed, order, survey = (
        rig.producer(transactional_id=rig.broker.prefix),
        ORDER.pack(7, 1),
        Survey(rig.broker),
    )
    feed.init_transactions()
    for value, finish in ((b"aborted", feed.abort_transaction), (b"committed", feed.commit_transaction)):
        feed.begin_transaction()
        rig.send(value, topic="trades", by=feed)
        finish()

    with Fetcher(rig.broker) as fetcher:
        fetches = fetch_until(fetcher, 0, lambda fetch: fetch.next == 4)
        assert [record for fetch in fetches for record in fetch.records] == [(2, b"committed")]

        rig.send(b"ordered", topic="trades", headers={ORDER_HEADER: order})
        last = fetch_until(fetcher, 4, lambda fetch: fetch.values)[-1]
        assert (last.offsets, last.orders, last.produced_at > 0) == ([4], [order], True)
        again = fetch_until(fetcher, 2, lambda fetch: fetch.next == 5)
        assert [each for fetch in again for each in fetch.orders or [NO_ORDER] * len(fetch.values)] == [
            NO_ORDER,
            order,
        ]

        feed.begin_transaction()
        rig.send(b"open", topic="trades", by=feed)
        assert [survey.ends([TRADES], committed=each)[TRADES] for each in (True, False)] == [5, 6]
        feed.abort_transaction()

        rig.trim("trades", before=5)
        assert fetch_until(fetcher, 0, lambda fetch: fetch.gone)[-1].next == 0
