"""What a worker tells Prometheus. Each is described in docs/operations.md."""

from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from schemas.errors import RejectionCode
from schemas.events import AnyEvent
from schemas.messages import type_name

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)


def _gauge(name: str, text: str, *labels: str) -> Gauge:
    return Gauge(f"marginwatch_{name}", text, labels, registry=REGISTRY)


def _counter(name: str, text: str, *labels: str) -> Counter:
    return Counter(f"marginwatch_{name}", text, labels, registry=REGISTRY)


READY = _gauge("ready", "1 while the worker is in its group and all its duties are up with the input")
SHARDS = _gauge("shards", "How many shards there are, on all workers together")
DUTY = _gauge("duty", "1 for each duty that is running here", "duty")
TAKEOVERS = _counter("takeovers", "Times that a duty was restored here", "duty")
MESSAGES = _counter("messages", "Input messages written to the journal")
INPUT_LAG = _gauge("input_lag_records", "Input records not yet in the journal", "topic")
FEED_SILENCE = _gauge("feed_silence_seconds", "Time since a feed's last record", "feed")
CURVE_AGE = _gauge("curve_age_seconds", "Time since the intake last valued the securities", "segment")
LAG_RECORDS = _gauge("lag_records", "Input records not yet in a shard's figures", "shard")
LAG_SECONDS = _gauge("lag_seconds", "All input from this long ago is margined and published", "shard")
STANDBY_LAG = _gauge("standby_lag_seconds", "How far a standby copy is behind its shard", "shard")
EVENTS = _counter("events", "Events published", "type")
REJECTED = _counter("rejected", "Messages rejected", "code")
MEMBERS = _gauge("members", "Clearing members in each mode, from the utilisation table", "mode")
CHECKPOINT_BYTES = _gauge("checkpoint_bytes", "Size of the last checkpoint", "duty")
CHECKPOINT_TIME = _gauge("checkpoint_timestamp_seconds", "When the last checkpoint was stored", "duty")
LATENCY = Histogram(
    "marginwatch_latency_seconds",
    "From the producing of a frame's oldest input record to the commit of its events",
    buckets=(0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60),
    registry=REGISTRY,
)
# Prometheus sees no increase in a series that first appears at 1.
for _code in get_args(RejectionCode):
    REJECTED.labels(_code)
for _kind in get_args(AnyEvent):
    EVENTS.labels(type_name(_kind))


def clear_duty_gauges() -> None:
    """So that a duty that has moved to another worker leaves no last value here."""
    for gauge in (DUTY, INPUT_LAG, FEED_SILENCE, CURVE_AGE, LAG_RECORDS, LAG_SECONDS, STANDBY_LAG):
        gauge.clear()
