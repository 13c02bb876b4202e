"""What is wrong with a request, in a user's words and not a programmer's."""

import logging
import re

from aiohttp.http_exceptions import BadHttpMessage, LineTooLong
from aiohttp.log import server_logger

_KINDS = {
    "int": "a whole number",
    "float": "a number",
    "decimal": "a number",
    "str": "text",
    "bool": "true or false",
    "array": "a list",
    "object": "named fields",
    "date": "a date such as 2026-03-10",
}
_BOUNDS = {">=": "{} or more", "<=": "{} or less", ">": "more than {}", "<": "less than {}"}


def plain_complaint(error: Exception, whole: str) -> str:
    """One of msgspec's, after the name of the field at fault, or of the `whole` if it is no one field."""
    reason, _, path = str(error).partition(" - at `$")
    path = path.strip(".`")
    if found := re.fullmatch(r"Object missing required field `(.*)`", reason):
        return f"{path}.{found[1]}: missing".lstrip(".")
    return f"{path or whole}: {_plain(reason)}"


def _plain(reason: str) -> str:
    if found := re.fullmatch(r"Object contains unknown field `(.*)`", reason, re.DOTALL):
        return f"{found[1]!r} is not something that can be given here"
    if found := re.fullmatch(r"Expected `\w+` (of length )?([<>]=?) (\S+)", reason):
        return f"{'its length ' if found[1] else ''}must be {_BOUNDS[found[2]].format(found[3])}"
    if found := re.match(r"Expected `(\w+)[^`]*`, got|Invalid (?:RFC3339 encoded )?(decimal|date)\b", reason):
        return f"must be {_KINDS.get(kind := found[1] or found[2], kind)}"
    if found := re.fullmatch(r"Invalid (?:enum )?value (.*)", reason, re.DOTALL):
        return f"{found[1]} is not one of the choices"
    return reason


def log_no_traceback_for_bad_requests() -> None:
    """aiohttp refuses these before any route sees them, and logs each as if the server had failed."""
    server_logger.addFilter(_as_one_line)


def _as_one_line(record: logging.LogRecord) -> bool:
    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, BadHttpMessage):
        # The request itself is left out, since a header may hold a token.
        fault = "its address or a header is too long" if isinstance(error, LineTooLong) else "it is not HTTP"
        record.msg, record.args, record.exc_info = "A request was refused: %s.", (fault,), None
        record.levelno, record.levelname = logging.WARNING, "WARNING"
    return True
