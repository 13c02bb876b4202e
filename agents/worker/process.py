"""Runs a worker in this process until it is told to stop, or cannot go on."""

import asyncio
import gc
import logging
import signal
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import TypeVar

from agents.app import build_app
from agents.worker.health import HealthServer
from agents.worker.logs import log_as_json
from agents.worker.lookout import Lookout
from agents.worker.membership import Membership
from agents.worker.offsets import OffsetReporter
from agents.worker.roster import Roster
from agents.worker.settings import Settings
from risk.engine.loop import warm_up
from risk.intake.admission import Intake
from schemas.errors import UserError
from streams import topics
from streams.journal.cursor import other_shard_count, shard_count, stored_shard_count
from streams.journal.place import FIRST_ERA
from streams.kafka.admin import Cluster
from streams.kafka.broker import CLIENT_LOG
from streams.kafka.doctor import examine
from streams.kafka.kafka_log import KafkaLog

_LEAVE_SECONDS = 2.0
_HAND_OVER_SECONDS = 10.0
_FINISH_SECONDS = 8.0
_log = logging.getLogger("marginwatch")
_Told = TypeVar("_Told")


def run_worker(settings: Settings, log_level: str, http: tuple[str, int] | None = None) -> None:
    """Returns after SIGTERM or SIGINT. Raises UserError if it cannot start or must not go on."""
    # Until the loop takes over the signal, there is nothing to wind up.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    log_as_json(log_level, settings.broker.security.password)
    if health := HealthServer(*http) if http else None:
        _log.info("listening", extra={"address": "{}:{}".format(*health.server_address)})
    Intake().load_rulebook(settings.layers)
    # If the broker cannot be reached, the error says all that the client's log would.
    CLIENT_LOG.disabled = True
    cluster = Cluster(settings.broker)
    CLIENT_LOG.disabled = False
    shards = _set_up_topics(cluster, settings)
    _examine(cluster, settings, shards)
    del cluster
    facts = {"broker": settings.broker.address, "prefix": settings.broker.prefix, "clock": settings.clock}
    _log.info("starting", extra={**facts, "shards": shards, "protocol": settings.broker.security.protocol})
    lookout = Lookout(settings, shards)
    lookout.start()
    warm_up()
    _tune_interpreter()
    asyncio.run(_serve(lookout, health))
    _log.info("stopped")


def _set_up_topics(cluster: Cluster, settings: Settings) -> int:
    cluster.ensure([topics.JOURNAL], replicas=settings.replicas)
    with closing(KafkaLog(settings.broker)) as log:
        stored = (
            stored_shard_count(log) if cluster.partitions(topics.CHECKPOINTS) else shard_count(log, FIRST_ERA)
        )
    if stored and settings.shards and stored != settings.shards:
        raise other_shard_count(stored, settings.shards)
    shards = stored or settings.shards or 1
    cluster.ensure(topics.REQUIRED, shards, settings.replicas)
    try:
        cluster.ensure([topics.URGENT], replicas=settings.replicas)
    except UserError as error:
        _log.warning("working without urgent copies", extra={"reason": str(error)})
    return shards


def _examine(cluster: Cluster, settings: Settings, shards: int) -> None:
    # Describing a group can abort the process if a connection drops (librdkafka's bug 4605).
    # A refusal shows in any case when the worker joins it.
    findings = examine(cluster, shards, settings.replicas, int(settings.session_seconds), with_group=False)
    if faults := [finding for finding in findings if finding.is_fault]:
        others = f" (`marginwatch doctor` lists all {len(faults)} faults)" if faults[1:] else ""
        raise UserError(f"{faults[0].text}{others}")
    for finding in findings:
        level = logging.WARNING if finding.level == "warning" else logging.DEBUG
        _log.log(level, "the cluster needs attention", extra={"finding": finding.text})


def _tune_interpreter() -> None:
    # A full collection over the imported modules takes longer than the whole latency budget.
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
    # The threads that fetch and commit need the interpreter briefly and often.
    sys.setswitchinterval(0.00025)


async def _serve(lookout: Lookout, health: HealthServer | None) -> None:
    loop, told_to_stop = asyncio.get_running_loop(), asyncio.Event()
    failures: list[BaseException] = []

    def fail(error: BaseException) -> None:
        failures.append(error)
        roster.finish(0)
        told_to_stop.set()

    def on_loop(call: Callable[[_Told], None]) -> Callable[[_Told], None]:
        def told(value: _Told) -> None:
            # The loop may have ended.
            with suppress(RuntimeError):
                loop.call_soon_threadsafe(call, value)

        return told

    app, roster = build_app(lookout, fail)
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, told_to_stop.set)
    if health is not None:
        health.loop, health.roster = loop, roster
    await app.start()
    membership = Membership(lookout, on_loop(roster.assign), on_loop(fail))
    offsets = OffsetReporter(roster, membership)
    await told_to_stop.wait()
    roster.leave()
    offsets.stop()
    await asyncio.to_thread(membership.leave, _LEAVE_SECONDS)
    await _hand_over(roster, membership.group)
    roster.finish(_FINISH_SECONDS)
    lookout.stop()
    await app.stop()
    if failures:
        raise failures[0]


async def _hand_over(roster: Roster, group: str) -> None:
    """The agents go on working until the other workers, if there are any, have taken every duty."""
    deadline = time.monotonic() + _HAND_OVER_SECONDS
    while roster.duties() and time.monotonic() < deadline:
        if not await asyncio.to_thread(roster.lookout.survey.has_members, group):
            return
        await asyncio.sleep(0.1)
