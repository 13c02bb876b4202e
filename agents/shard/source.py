"""Fetches the journal for all of a worker's duties, from the offset of the one that is furthest behind."""

import time

from agents.worker.roster import Roster
from streams.inputs.partition_buffer import Fetch
from streams.kafka.broker import BrokerTrouble
from streams.kafka.fetcher import Fetcher
from streams.topics import JOURNAL_PARTITION

_WAIT_SECONDS = 0.05
_RECORDS_MAX = 500
_STALL_SECONDS = 10


class JournalSource:
    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._fetcher = Fetcher(roster.settings.broker)
        self._moved_at = time.monotonic()

    def fetch(self) -> Fetch:
        """With no records too, since that marks time."""
        roster = self._roster
        roster.make_way()
        duties = roster.duties()
        offsets = [duty.stage.cursor.offset for duty in duties if duty.stage is not None]
        start = min(offsets, default=0)
        try:
            if offsets and not any(duty.is_behind for duty in duties):
                return self._fetch_from(start)
            if not offsets:
                self._fetcher.fetch({}, 0, _RECORDS_MAX)
        except BrokerTrouble:
            self._fetcher.close()
            self._fetcher = Fetcher(roster.settings.broker)
        time.sleep(_WAIT_SECONDS)
        self._moved_at = time.monotonic()
        return Fetch(*JOURNAL_PARTITION, start, start)

    def _fetch_from(self, start: int) -> Fetch:
        fetch = self._fetcher.fetch({JOURNAL_PARTITION: start}, _WAIT_SECONDS, _RECORDS_MAX)[
            JOURNAL_PARTITION
        ]
        fetch.end = self._roster.lookout.journal_end
        if fetch.next > start or start >= fetch.end:
            self._moved_at = time.monotonic()
        elif time.monotonic() - self._moved_at > _STALL_SECONDS:
            raise BrokerTrouble("the journal gives nothing")
        return fetch
