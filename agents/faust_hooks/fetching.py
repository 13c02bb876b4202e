"""Whole fetches from aiokafka, from the offsets that the stages ask for. This runs on the consumer's thread.

It reads the fetcher's buffers itself: `getmany` would build an object for each record, and would not say
where a fetch began or how fresh the partition's end is.
"""

import asyncio
from typing import Any

from aiokafka import TopicPartition
from aiokafka.consumer.fetcher import FetchResult
from aiokafka.errors import OffsetOutOfRangeError, TopicAuthorizationFailedError

from agents.worker.fetch_control import FetchControl
from schemas.errors import UserError
from streams.inputs.partition_buffer import NO_ORDER, ORDER, ORDER_HEADER, Fetch
from streams.kafka.broker import Broker
from streams.kafka.reader import Partition

WAIT_SECONDS = 0.1
_UNHURRIED_SECONDS = 0.1


class Fetching:
    def __init__(self, consumer: Any, broker: Broker, control: FetchControl) -> None:
        self._consumer, self._broker, self._control = consumer, broker, control
        self._next: dict[Partition, int] = {}
        self._answers: dict[Partition, tuple[int, int]] = {}  # when the last two came

    async def fetch(self) -> list[Fetch]:
        """One for each partition being read, with or without records."""
        if self._control.unhurried:
            await asyncio.sleep(_UNHURRIED_SECONDS)
        fetcher = self._consumer._fetcher
        with fetcher._subscriptions.fetch_context():
            reading = self._seek_and_pause()
            if not fetcher._records:
                waiter = fetcher._create_fetch_waiter()
                await asyncio.wait([waiter], timeout=WAIT_SECONDS)
                waiter.cancel()
                if reading is not self._assignment():
                    return []
            if reading is None:
                return []
            fetches = [self._collect(tp, reading.state_value(tp)) for tp in reading.tps]
            fetcher._notify(fetcher._wait_consume_future)
            return [fetch for fetch in fetches if fetch is not None]

    def _assignment(self) -> Any:
        subscription = self._consumer._subscription.subscription
        assignment = subscription and subscription.assignment
        return assignment if assignment is not None and assignment.active else None

    def _partition(self, tp: TopicPartition) -> Partition:
        return self._broker.short_name(tp.topic), tp.partition

    def _seek_and_pause(self) -> Any:
        while self._control.rewinds:
            partition, offset = self._control.rewinds.popitem()
            self._next[partition] = offset
        wanted, assignment = self._control.wanted, self._assignment()
        for tp in assignment.tps if assignment else ():
            partition, state = self._partition(tp), assignment.state_value(tp)
            offset = self._next[partition] = max(self._next.get(partition, 0), wanted.get(partition, 0))
            if not state.has_valid_position or state.position != offset:
                self._consumer.seek(tp, offset)
            if partition not in wanted:
                state.pause()
            elif state.paused:
                state.resume()
        return assignment

    def _collect(self, tp: TopicPartition, state: Any) -> Fetch | None:
        partition = self._partition(tp)
        result = self._consumer._fetcher._records.pop(tp, None)
        if result is None and state.paused:
            return None
        start = self._next[partition]
        fetch = Fetch(*partition, start, start)
        if type(result) is FetchResult:
            if result._partition_records.next_fetch_offset == start:
                _unpack(result._partition_records, fetch)
                state.consumed_to(fetch.next)
                self._next[partition] = fetch.next
        elif result is not None:
            if isinstance(result._error, TopicAuthorizationFailedError):
                raise UserError(f"not allowed to read topic {tp.topic}")
            fetch.gone = isinstance(result._error, OffsetOutOfRangeError)
        if state.timestamp is not None:
            before, last = self._answers.get(partition, (0, 0))
            if (heard_at := state.timestamp * 1000) != last:
                before, last = self._answers[partition] = last, heard_at
            fetch.asked_at, fetch.heard_at = before, last
            fetch.end = state.highwater if state.lso is None or state.lso < 0 else state.lso
        return fetch


def _unpack(buffered: Any, fetch: Fetch) -> None:
    # aiokafka's generator still checks CRCs and leaves out aborted transactions.
    buffered._consumer_record = _unwrapped
    records = list(buffered._records_iterator)
    buffered._records_iterator = None
    fetch.next = buffered.next_fetch_offset
    if not records:
        return
    fetch.offsets = [record.offset for record in records]
    fetch.values = [record.value or b"" for record in records]
    fetch.produced_at = max(0, records[0].timestamp or 0) * 1000
    if any(headers := [record.headers for record in records]):
        fetch.orders = list(map(_order, headers))


def _unwrapped(_: TopicPartition, record: Any) -> Any:
    return record


def _order(headers: list[tuple[str, bytes | None]]) -> bytes:
    for name, value in headers:
        if name == ORDER_HEADER and value is not None and len(value) == ORDER.size:
            return value
    return NO_ORDER
