"""Between what Python and pandas hold, and the JSON that the engine reads and writes."""

import math
import reprlib
from datetime import datetime, time
from decimal import Decimal
from typing import Any

import msgspec
import numpy as np

Fields = dict[str, Any]
# From here on a float may have lost an id's last digits, so it stays a float, which no name may be.
_EXACT_FLOAT_LIMIT = 2**53
# An object of no JSON type goes into a list: a field that is read refuses it, and any other is ignored.
_ENCODER = msgspec.json.Encoder(enc_hook=lambda unknown: [reprlib.repr(unknown)])


def as_json(message: object) -> bytes:
    """Never raises: what cannot be written comes out as text that the engine rejects."""
    if isinstance(message, bytes):
        return message.rstrip(b"\r\n")
    if isinstance(message, str):
        return message.rstrip("\r\n").encode(errors="surrogatepass")
    try:
        fields = plain(message)
        if isinstance(fields, dict):
            fields = {key: value for key, value in fields.items() if value is not None}
        return _ENCODER.encode(fields)
    except (TypeError, ValueError, OverflowError, RecursionError):
        return reprlib.repr(message).encode(errors="backslashreplace")


def as_dict(result: object) -> Fields:
    """Just what a reader of the published JSON would have."""
    return msgspec.json.decode(msgspec.json.encode(result), type=Fields)


def plain(value: Any, key: object = None) -> Any:
    """Gives None for each of pandas' ways to say that a cell is empty. It need not import pandas."""
    if value is None or type(value) in (str, int, bool):
        return value
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if hasattr(value, "items"):
        return {str(name): plain(each, name) for name, each in value.items()}
    if isinstance(value, (list, tuple, np.ndarray)):
        return list(map(plain, value))
    return _scalar(_without_numpy(value) if isinstance(value, np.generic) else value, key)


def _without_numpy(value: np.generic) -> object:
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[us]").item()
    # Through its text, so that a float32's 0.1 stays 0.1.
    return float(str(value)) if isinstance(value, np.floating) else value.item()


def _scalar(value: object, key: object) -> object:
    if type(value).__name__ in ("NAType", "NaTType") or (isinstance(value, Decimal) and value.is_nan()):
        return None
    if isinstance(value, float):
        if not math.isfinite(value):
            # JSON would turn an infinity into null, which reads as absent.
            return None if math.isnan(value) else str(value)
        # One gap in a column of lots or ids turns the rest into floats.
        return int(value) if value.is_integer() and abs(value) < _EXACT_FLOAT_LIMIT else value
    if isinstance(value, datetime):
        # pandas holds a date as its midnight, and `ts` is the only field that is a moment.
        return (value.date() if key != "ts" and value.time() == time.min else value).isoformat()
    return value
