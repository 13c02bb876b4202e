"""Fetches the journal for all of a worker's duties, from the offset of the one that is furthest behind."""

import time

from agents.worker.roster import Roster
from streams.inputs.partition_buffer import Fetch
from streams.kafka.broker import BrokerTrouble
from streams.kafka.fetcher import Fetcher
from streams.topics import JOURNAL_PARTITION

_WAIT_SECONDS = 0.05
_RECORDS_MAX = 500


class JournalSource:
    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._fetcher = Fetcher(roster.settings.broker)

    def fetch(self) -> Fetch:
        """With no records too, since that marks time."""
        roster = self._roster
        roster.make_way()
        duties = roster.duties()
        offsets = [duty.stage.cursor.offset for duty in duties if duty.stage is not None]
        start = min(offsets, default=0)
        try:
            if not offsets:
                self._fetcher.fetch({}, 0, _RECORDS_MAX)
            elif not any(duty.is_behind for duty in duties):
                (fetch,) = self._fetcher.fetch(
                    {JOURNAL_PARTITION: start}, _WAIT_SECONDS, _RECORDS_MAX
                ).values()
                fetch.end = self._fetcher.last_known_end(JOURNAL_PARTITION)
                return fetch
        except BrokerTrouble:
            self._fetcher.close()
            self._fetcher = Fetcher(roster.settings.broker)
        time.sleep(_WAIT_SECONDS)
        return Fetch(*JOURNAL_PARTITION, start, start)
