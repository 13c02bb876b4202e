"""`--http [HOST:]PORT`, for every command that listens."""

import re

from schemas.errors import UserError

_ADDRESS = re.compile(r"(?:\[?([\w.:-]+?)\]?:)?(\d{1,5})", re.ASCII)


def parse_address(text: str) -> tuple[str, int]:
    """Without a host, loopback."""
    if not (found := _ADDRESS.fullmatch(text)) or int(found[2]) > 65_535:
        raise UserError(f"--http: expected PORT or HOST:PORT, got {text!r}")
    return found[1] or "127.0.0.1", int(found[2])
