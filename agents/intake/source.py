"""Fetches the input topics for the intake, and then asks where each partition ends.

Because the ends are asked for afterwards, whatever Kafka acknowledged before a fetched record was sent is
known to be there. So a trade cannot overtake the deposit that went before it, even on another broker.
"""

import time

from agents.intake.duty import IntakeDuty
from agents.intake.stage import IntakeStage
from agents.worker.pacing import wall_clock
from agents.worker.roster import Roster
from schemas.time import SECOND
from streams.inputs.partition_buffer import Fetch
from streams.kafka.broker import BrokerTrouble
from streams.kafka.ends import CommittedEnds
from streams.kafka.fetcher import Fetcher
from streams.kafka.reader import Partition

Fetched = tuple[IntakeDuty | None, list[Fetch]]

_WAIT_SECONDS = 0.1
_NO_DUTY_SECONDS = 0.01
_RECORDS_MAX = 20_000
_WATERMARK_INTERVAL = SECOND // 10
_STALL_SECONDS = 15


class InputSource:
    def __init__(self, roster: Roster) -> None:
        self._roster, self._lookout = roster, roster.lookout
        self._duty: IntakeDuty | None = None
        self._fetcher: Fetcher | None = None
        self._ends: CommittedEnds | None = None
        self._watermarks_at = 0
        self._stalled_since: dict[Partition, int] = {}

    def fetch(self) -> Fetched:
        if (duty := self._roster.intake) is not self._duty:
            # New clients, since an old one may be what failed.
            for client in (self._fetcher, self._ends):
                if client is not None:
                    client.close()
            self._duty, self._stalled_since = duty, {}
            # The embedded broker gives a transaction's marker no checksum.
            checks_sums = not self._lookout.survey.is_embedded
            self._fetcher = Fetcher(duty.settings.broker, checks_sums) if duty else None
            self._ends = CommittedEnds(duty.settings.broker) if duty else None
        if duty is None or self._fetcher is None or duty.stage is None or duty.failure is not None:
            time.sleep(_NO_DUTY_SECONDS)
            return None, []
        self._roster.make_way()
        duty.await_read_back()
        try:
            return duty, self._fetch(self._fetcher, duty.stage, duty.partitions_known_at)
        except BrokerTrouble as trouble:
            duty.failure = trouble
            return None, []

    def _fetch(self, fetcher: Fetcher, stage: IntakeStage, partitions_known_at: int) -> list[Fetch]:
        wanted = {buffer.where: buffer.position for buffer in stage.buffers if not buffer.full}
        fetched = fetcher.fetch(wanted, 0 if stage.has_more_to_order else _WAIT_SECONDS, _RECORDS_MAX)
        now, survey, partitions = wall_clock(), self._lookout.survey, [b.where for b in stage.buffers]
        assert self._ends is not None
        asked = None
        if abs(now - self._watermarks_at) >= _WATERMARK_INTERVAL:
            self._watermarks_at, asked = now, survey.ask_for_ends(partitions, committed=False)
            self._ends.pass_on_log()
        ends = self._ends.of(partitions) or survey.ends(partitions, committed=True)
        watermarks = asked() if asked and len(ends) == len(partitions) else {}
        fetches = []
        for buffer in stage.buffers:
            fetch = fetched.get(buffer.where) or Fetch(*buffer.where, buffer.position, buffer.position)
            fetch.end, fetch.high_watermark = ends.get(buffer.where), watermarks.get(buffer.where)
            fetch.asked_at = min(now, partitions_known_at)
            if buffer.where in wanted and fetch.next < (fetch.end or 0):
                fetcher.pass_markers(fetch)
            self._check_for_stall(fetch, buffer.where in wanted, now)
            fetches.append(fetch)
        return fetches

    def _check_for_stall(self, fetch: Fetch, is_wanted: bool, now: int) -> None:
        if fetch.end is not None and not (is_wanted and fetch.start == fetch.next < fetch.end):
            self._stalled_since.pop(fetch.where, None)
        elif now - self._stalled_since.setdefault(fetch.where, now) > _STALL_SECONDS * SECOND:
            raise BrokerTrouble(f"{fetch.topic}/{fetch.partition} gives nothing from offset {fetch.next}")
