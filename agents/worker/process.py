"""Runs a worker in this process until it is told to stop, or cannot go on."""

import asyncio
import gc
import logging
import signal
import sys
from contextlib import closing, suppress

from aiokafka.errors import GroupAuthorizationFailedError, KafkaError

from agents.app import build_app
from agents.worker.health import HealthServer
from agents.worker.logs import log_as_json
from agents.worker.settings import Settings
from risk.engine.loop import warm_up
from risk.intake.admission import Intake
from schemas.errors import UserError
from streams import topics
from streams.journal.cursor import other_shard_count, stored_shard_count
from streams.kafka.admin import Cluster
from streams.kafka.broker import CLIENT_LOG, BrokerTrouble
from streams.kafka.kafka_log import KafkaLog
from streams.outputs.records import Outputs

_FINISH_SECONDS = 15.0
_LEAVE_SECONDS = 5.0
_log = logging.getLogger("marginwatch")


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
    outputs = Outputs(
        settings.broker.prefix, {name: cluster.record_bytes_max(name) for name in topics.EVENTS}
    )
    del cluster
    facts = {"broker": settings.broker.address, "prefix": settings.broker.prefix, "clock": settings.clock}
    _log.info("starting", extra={**facts, "shards": shards, "protocol": settings.broker.security.protocol})
    warm_up()
    _tune_interpreter()
    try:
        asyncio.run(_serve(settings, shards, outputs, health))
    except GroupAuthorizationFailedError:
        raise UserError(f"not allowed to join consumer group {settings.broker.prefix}.workers") from None
    except KafkaError as error:
        raise BrokerTrouble(f"Kafka at {settings.broker.address}: {error}") from None
    _log.info("stopped")


def _set_up_topics(cluster: Cluster, settings: Settings) -> int:
    cluster.ensure([topics.JOURNAL])
    with closing(KafkaLog(settings.broker)) as log:
        stored = stored_shard_count(log)
    if stored and settings.shards and stored != settings.shards:
        raise other_shard_count(stored, settings.shards)
    shards = stored or settings.shards or 1
    cluster.ensure(topics.ALL, shards)
    return shards


def _tune_interpreter() -> None:
    # A full collection over the imported modules takes longer than the whole latency budget.
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
    # The threads that fetch and commit need the interpreter briefly and often.
    sys.setswitchinterval(0.001)


async def _serve(settings: Settings, shards: int, outputs: Outputs, health: HealthServer | None) -> None:
    ended = asyncio.Event()
    failures: list[BaseException] = []

    def fail(error: BaseException) -> None:
        if not ended.is_set():
            failures.append(error)
            roster.finish(0)
            ended.set()

    async def run_app() -> None:
        try:
            await app.start()
            await app.wait_until_stopped()
        except Exception as error:
            fail(error)
        fail(app.crash_reason or BrokerTrouble("the consumer has stopped"))

    app, roster = build_app(settings, shards, outputs, fail)
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, ended.set)
    if health is not None:
        health.loop, health.roster = asyncio.get_running_loop(), roster
    running = asyncio.create_task(run_app())
    await ended.wait()
    roster.finish(_FINISH_SECONDS)
    # Leaving the group lets a successor start at once. Faust's complaints on the way out help nobody.
    logging.disable(logging.CRITICAL)
    with suppress(Exception):
        await asyncio.wait_for(app.stop(), _LEAVE_SECONDS)
    logging.disable(logging.NOTSET)
    running.cancel()
    if failures:
        raise failures[0]
