"""`replay --via`: the files go through Kafka and a worker, and give what a plain replay gives."""

import secrets
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial

import msgspec
import numpy as np

from agents.worker.child import ChildWorker
from agents.worker.settings import Settings
from marginwatch.cli.broker_options import security_from_environment
from marginwatch.files.lines import Lines
from risk.rulebook.book import Layer
from schemas.clock_moves import CODES_WITH_PLACE, split_place, with_place
from schemas.events import Caution, Origin, Rejected
from streams import topics
from streams.inputs.paced import PacedSender
from streams.kafka.admin import Cluster
from streams.kafka.broker import Broker
from streams.kafka.embedded import embedded_broker
from streams.outputs.subscription import Subscription

_MAY_NAME_A_PLACE = (b'{"type":"rejected"', b'{"type":"warning"')
_DECODER = msgspec.json.Decoder(Rejected | Caution)


def replay_via(
    target: str, chunks: Iterable[Lines], layers: list[Layer], strict: bool, write: Callable[[bytes], object]
) -> bool:
    """Says whether anything was rejected."""
    with _throw_away(target) as broker:
        settings = Settings(
            broker=broker, layers=layers, clock="events", strict=strict, report_every_frame=True
        )
        with ChildWorker(settings) as worker, Subscription(broker) as events:
            printer = _Printer(broker, events, write)

            def keep_up(wait_seconds: float = 0) -> None:
                worker.check()
                printer.print_arrivals(wait_seconds)

            with PacedSender(broker, keep_up) as sender:
                for lines in chunks:
                    sender.send(lines.raws, partial(printer.note_sent, lines))
                    keep_up()
                total = sender.drain().events
            while printer.printed < total:
                keep_up(0.1)
    return printer.any_rejected


@contextmanager
def _throw_away(target: str) -> Iterator[Broker]:
    prefix = f"replay-{secrets.token_hex(6)}"
    if target == "embedded":
        with embedded_broker(prefix) as broker:
            yield broker
        return
    broker = Broker(target, prefix, security_from_environment())
    cluster = Cluster(broker)
    try:
        cluster.ensure(topics.ALL)
        yield broker
    finally:
        cluster.delete_all()


class _Printer:
    """Puts the topics' events back in one order, and points them at the file in place of the topic."""

    def __init__(self, broker: Broker, events: Subscription, write: Callable[[bytes], object]) -> None:
        self._broker, self._events, self._write = broker, events, write
        self._early: dict[int, bytes] = {}
        self._files: dict[str, int] = {}
        # By topic, a file's index and a line number for each offset.
        self._origins: defaultdict[str, array[int]] = defaultdict(partial(array, "q"))
        self.printed = 0
        self.any_rejected = False

    def note_sent(self, lines: Lines, start: int, names: list[str]) -> None:
        rows = slice(start, start + len(names))
        sources = np.broadcast_to(np.asarray(lines.source, object), len(lines.raws))[rows].tolist()
        for name, source, line in zip(names, sources, lines.positions[rows].tolist(), strict=True):
            self._origins[name].extend((self._files.setdefault(source, len(self._files)), line))

    def print_arrivals(self, wait_seconds: float) -> None:
        while records := self._events.poll(wait_seconds):
            wait_seconds = 0
            self._early |= {r.place[1]: r.value for r in records if r.place and r.place[1] > self.printed}
            due = []
            while (value := self._early.pop(self.printed + 1, None)) is not None:
                self.printed += 1
                due.append(self._from_file(value) if value.startswith(_MAY_NAME_A_PLACE) else value)
            if due:
                self._write(b"\n".join([*due, b""]))

    def _from_file(self, value: bytes) -> bytes:
        event = _DECODER.decode(value)
        if isinstance(event, Rejected):
            self.any_rejected = True
            event.origin = self._in_file(event.origin)
        text, place = split_place(event.detail)
        if place is not None and event.code in CODES_WITH_PLACE:
            event.detail = with_place(text, self._in_file(place))
        return msgspec.json.encode(event)

    def _in_file(self, origin: Origin) -> Origin:
        origins = self._origins[self._broker.short_name(origin.source.rpartition("/")[0])]
        found = origins[2 * origin.position : 2 * origin.position + 2]
        return Origin(list(self._files)[found[0]], found[1]) if found else origin
