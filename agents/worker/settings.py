"""What a worker is told at its start."""

from typing import Literal

from msgspec import Struct

from risk.rulebook.book import Layer
from streams.kafka.broker import Broker

SHARDS_MAX = 256


class Settings(Struct, frozen=True, kw_only=True):
    broker: Broker
    layers: list[Layer]
    clock: Literal["wall", "events"] = "wall"
    shards: int | None = None  # None: as the journal has them, or one
    replicas: int | None = None  # of the topics that are created; None: three, if there are so many brokers
    stale_seconds: float | None = None  # None: no warning
    checkpoint_seconds: float = 60.0
    session_seconds: float = 6.0
    strict: bool = False  # reject a message that has an unknown field
    standby: bool = False
    accept_lost_input: bool = False
    accept_different_replay: bool = False
    # For a sender that paces itself by the progress topic.
    report_every_frame: bool = False
