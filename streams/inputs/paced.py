"""Sends no faster than a worker takes in, because the embedded broker soon drops what is not read."""

from collections import deque
from collections.abc import Callable, Sequence

from streams import topics
from streams.closing import Closing
from streams.inputs.sender import Sender
from streams.journal.progress import NO_PROGRESS, Progress, decode_progress
from streams.kafka.broker import Broker
from streams.outputs.subscription import Subscription

_AHEAD_BYTES_MAX = 1024 * 1024
_STEP_BYTES = _AHEAD_BYTES_MAX // 4
# What Kafka and the journal add to a message, and the event that a bad one gives.
_OVERHEAD_BYTES = 64
_WAIT_SECONDS = 0.01


class PacedSender(Closing):
    """For a new prefix with one shard, no other sender, and a worker that has `report_every_frame`."""

    def __init__(self, broker: Broker, while_waiting: Callable[[], object]) -> None:
        """`while_waiting` should read events, and raise if the worker has ended."""
        self._sender = Sender(broker)
        self._reports = Subscription(broker, [topics.PROGRESS])
        self._while_waiting = while_waiting
        self._ahead: deque[tuple[int, int]] = deque()  # for each step, the count sent after it and its size
        self.progress = NO_PROGRESS

    def close(self) -> None:
        self._reports.close()

    def send(self, raws: Sequence[bytes], on_sent: Callable[[int, list[str]], object] | None = None) -> None:
        """`on_sent` is given the index of each step's first message, and the topic of each in the step."""
        start = size = 0
        for stop, raw in enumerate(raws, 1):
            size += len(raw) + _OVERHEAD_BYTES
            if size >= _STEP_BYTES or stop == len(raws):
                self._wait_for_room(size)
                names = self._sender.send(raws[start:stop])
                self._ahead.append((self._sender.count, size))
                if on_sent is not None:
                    on_sent(start, names)
                start, size = stop, 0

    def drain(self) -> Progress:
        """Returns once the events of all that was sent are published."""
        self._wait_for_room(_AHEAD_BYTES_MAX)
        return self.progress

    def _wait_for_room(self, size: int) -> None:
        self._read_reports(0)
        while self._ahead and size + sum(each for _, each in self._ahead) > _AHEAD_BYTES_MAX:
            self._sender.check()
            self._while_waiting()
            self._read_reports(_WAIT_SECONDS)

    def _read_reports(self, wait_seconds: float) -> None:
        if reports := self._reports.poll(wait_seconds):
            self.progress = decode_progress(reports[-1].value)
        while self._ahead and self._ahead[0][0] <= self.progress.messages:
            self._ahead.popleft()
