"""Who is asking, and what they may see."""

import hashlib
import ipaddress
import re
import tomllib
from base64 import b64decode
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import msgspec

from marginwatch.files.blocks import joined, name_of, read_blocks
from schemas.errors import UserError

TOKEN_LENGTH_MIN = 16
_FILE_BYTES_MAX = 4 * 1024 * 1024
_TOKEN = re.compile(rf"[\x21-\x7e]{{{TOKEN_LENGTH_MIN},}}")
_HOST_HEADER = re.compile(r"(?:\[([0-9a-f:]+)\]|([a-z0-9.-]+))(?::\d+)?")


class Forbidden(UserError):
    """A member has asked about another."""


@dataclass(frozen=True)
class Viewer:
    """With no `member`, the clearing house's own desk."""

    member: str | None = None

    def allow(self, member: str | None) -> str:
        """The member that a request is about. The refusal does not tell whether another exists."""
        if self.member is not None and member not in (None, self.member):
            raise Forbidden(f"member: this token is for {self.member} only")
        if not (chosen := member or self.member):
            raise UserError("member: missing")
        return chosen


class _TokenFile(msgspec.Struct, forbid_unknown_fields=True):
    desk: str | list[str] = []
    members: dict[str, str | list[str]] = {}


class Tokens:
    """Kept as digests, so that how long a look-up takes says nothing of a token."""

    def __init__(self) -> None:
        self._viewers: dict[bytes, Viewer] = {}

    @classmethod
    def read(cls, path: Path) -> Self:
        content = joined(read_blocks(path), _FILE_BYTES_MAX, name_of(path))
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        tokens = cls()
        try:
            found = msgspec.convert(tomllib.loads(content.decode()), _TokenFile)
            for member, given in [(None, found.desk), *found.members.items()]:
                for token in [given] if isinstance(given, str) else given:
                    tokens.add(token, member)
        except UnicodeDecodeError:
            raise UserError(f"{name_of(path)}: not UTF-8; save the file as UTF-8") from None
        except (ValueError, RecursionError, msgspec.ValidationError) as error:
            raise UserError(f"{name_of(path)}: {error}") from None
        if not tokens._viewers:
            raise UserError(f"{name_of(path)}: holds no token")
        return tokens

    def add(self, token: str, member: str | None) -> None:
        whose = "desk" if member is None else f"members.{member}"
        if not _TOKEN.fullmatch(token):
            raise ValueError(
                f"{whose}: a token needs {TOKEN_LENGTH_MIN} or more ASCII characters, and no space"
            )
        if self._viewers.setdefault(_digest(token), Viewer(member)).member != member:
            raise ValueError(f"{whose}: the token is someone else's too")

    def viewer_of(self, authorization: str) -> Viewer | None:
        """A bearer token or, as a browser sends it, the password of any user name."""
        scheme, _, credential = authorization.partition(" ")
        if scheme.lower() == "basic":
            try:
                credential = b64decode(credential).decode().partition(":")[2]
            except ValueError:
                return None
        elif scheme.lower() != "bearer":
            return None
        return self._viewers.get(_digest(credential.strip()))


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def names_loopback(host_header: str) -> bool:
    """False where a web page has pointed its own name at this machine, to read the desk through a browser."""
    found = _HOST_HEADER.fullmatch(host_header.lower())
    return found is not None and is_loopback(found[1] or found[2])


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()
