"""The worker's log: one JSON object a line, on standard error."""

import json
import logging
import time
from datetime import datetime

from schemas.time import IST

_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "data"}
_REPEAT_SECONDS = 5.0


class _JsonLines(logging.Formatter):
    def __init__(self, secret: str | None) -> None:
        super().__init__()
        self._secret = secret

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "ts": datetime.fromtimestamp(record.created, IST).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": self._masked(record.getMessage()),
        }
        if record.name == "marginwatch":
            line |= {name: value for name, value in vars(record).items() if name not in _STANDARD_FIELDS}
        if record.exc_info:
            line["exception"] = self._masked(self.formatException(record.exc_info))
        return json.dumps(line, default=str)

    def _masked(self, text: str) -> str:
        return text.replace(self._secret, "***") if self._secret else text


class _Sparingly(logging.Filter):
    """While a broker is away, the Kafka clients complain many times a second."""

    def __init__(self) -> None:
        super().__init__()
        self._last_at: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name == "marginwatch" or record.levelno < logging.WARNING:
            return True
        origin, now = (record.pathname, record.lineno), time.monotonic()
        if now - self._last_at.get(origin, -_REPEAT_SECONDS) < _REPEAT_SECONDS:
            return False
        self._last_at[origin] = now
        return True


def log_as_json(level: str, secret: str | None) -> None:
    """`level` is for our own lines. Libraries give warnings only, or with `debug` their progress too."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines(secret))
    handler.addFilter(_Sparingly())
    libraries = {"debug": "INFO", "info": "WARNING"}.get(level, level.upper())
    logging.basicConfig(level=libraries, handlers=[handler], force=True)
    logging.getLogger("marginwatch").setLevel(level.upper())
    logging.captureWarnings(True)
