"""Who is asking, and what they may see and do."""

import hashlib
import ipaddress
import re
import stat
import sys
import tomllib
from base64 import b64decode
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

import msgspec

from marginwatch.cli.escaping import printable
from marginwatch.files.blocks import joined, name_of, read_blocks
from risk.queries.subject import nearest_names
from schemas.errors import UserError
from schemas.limits import NAME_LENGTH_MAX

TOKEN_LENGTH_MIN = 16
_FILE_BYTES_MAX = 4 * 1024 * 1024
_TOKEN = re.compile(rf"[\x21-\x7e]{{{TOKEN_LENGTH_MIN},}}")
_HOST_HEADER = re.compile(r"(?:\[([0-9a-f:]+)\]|([a-z0-9.-]+))(?::\d+)?")


class Forbidden(UserError):
    """The token is good, but not for this."""


class NoToken(UserError):
    pass


class Revoked(NoToken):
    pass


class Shut(UserError):
    """Nobody can be let in."""


@dataclass(frozen=True)
class Viewer:
    """With no `member`, the clearing house's own desk."""

    member: str | None = None
    user: str | None = None
    may_act: bool = False

    def allow(self, member: str | None) -> str:
        """The member that a request is about. The refusal does not tell whether another exists."""
        if self.member is not None and member not in (None, self.member):
            raise Forbidden(f"member: this token is for {self.member} only")
        if not (chosen := member or self.member):
            raise UserError("member: missing")
        return chosen


class _User(msgspec.Struct, forbid_unknown_fields=True):
    token: str | list[str]
    role: Literal["view", "act"] = "view"


class _TokenFile(msgspec.Struct, forbid_unknown_fields=True):
    desk: str | list[str] = []
    members: dict[str, str | list[str]] = {}
    users: dict[str, _User] = {}
    second_user: frozenset[Literal["release", "limit"]] = frozenset()
    approval_minutes: Annotated[float, msgspec.Meta(gt=0, le=24 * 60)] = 15


class Tokens:
    """Kept as digests, so that how long a look-up takes says nothing of a token."""

    def __init__(self) -> None:
        self._viewers: dict[bytes, Viewer] = {}
        self._settings = _TokenFile()
        self._revoked: set[bytes] = set()
        self._path: Path | None = None
        self._version: tuple[int, ...] | None = None
        self._is_broken = False

    @classmethod
    def read(cls, path: Path) -> Self:
        """A regular file is read again whenever it changes."""
        tokens, version = cls(), _version_of(path)
        content = joined(read_blocks(path), _FILE_BYTES_MAX, name_of(path))
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        try:
            tokens._take(msgspec.convert(tomllib.loads(content.decode()), _TokenFile))
        except UnicodeDecodeError:
            raise UserError(f"{name_of(path)}: not UTF-8; save the file as UTF-8") from None
        except (ValueError, RecursionError, msgspec.ValidationError) as error:
            raise UserError(f"{name_of(path)}: {error}") from None
        if not tokens._viewers:
            raise UserError(f"{name_of(path)}: holds no token")
        if version is not None:
            tokens._path, tokens._version = path, version
        return tokens

    @classmethod
    def of_actors(cls, token_by_user: dict[str, str]) -> Self:
        """They need one another for a release or a raised limit."""
        tokens, users = cls(), {name: _User(token, "act") for name, token in token_by_user.items()}
        tokens._take(_TokenFile(users=users, second_user=frozenset(("release", "limit"))))
        return tokens

    @property
    def actors(self) -> set[str]:
        return {viewer.user for viewer in self._viewers.values() if viewer.user and viewer.may_act}

    @property
    def second_user(self) -> frozenset[str]:
        return self._settings.second_user

    @property
    def approval_minutes(self) -> float:
        return self._settings.approval_minutes

    def add(self, token: str, member: str | None) -> None:
        self._add(token, Viewer(member), "desk" if member is None else f"members.{member}")

    def admit(self, authorization: str) -> Viewer:
        """Raises NoToken, or Shut."""
        self.refresh()
        if self._is_broken:
            raise Shut("the desk's tokens file has a fault, so nobody is let in until it is mended")
        if viewer := self.viewer_of(authorization):
            return viewer
        if _digest(_token_in(authorization)) in self._revoked:
            raise Revoked("this token has been revoked; to give another, load the page again")
        raise NoToken("give a token, as a bearer token or as the password")

    def viewer_of(self, authorization: str) -> Viewer | None:
        return self._viewers.get(_digest(_token_in(authorization)))

    def refresh(self) -> None:
        """A faulty file lets nobody in, since the edit may have been meant to shut someone out."""
        if self._path is None or (version := _version_of(self._path)) == self._version:
            return
        self._version = version
        try:
            if version is None:
                raise UserError(f"{name_of(self._path)}: is no longer a file")
            new = Tokens.read(self._path)
        except (UserError, OSError) as error:
            self._is_broken = True
            warn(f"{error}; nobody is let in until this is mended")
            return
        self._revoked |= self._viewers.keys() - new._viewers.keys()
        self._viewers, self._settings, self._is_broken = new._viewers, new._settings, False

    def warnings(self, members: Collection[str]) -> list[str]:
        """What is probably a slip in the file, given the members that there are."""
        found = []
        # Before there is any member, every name would be warned of.
        for name in (name for name in self._settings.members if members and name not in members):
            guess = "".join(f"; did you mean {each}?" for each in nearest_names(members, name)[:1])
            found.append(f"A token is given to {name}, which is not a member{guess or '.'}")
        if self.second_user and len(self.actors) == 1:
            found.append("Some actions need a second user, but only one user may act.")
        return found

    def _take(self, found: _TokenFile) -> None:
        for member, given in [(None, found.desk), *found.members.items()]:
            for token in _listed(given):
                self.add(token, member)
        seen: dict[str, str] = {}
        for name, user in found.users.items():
            if not (0 < len(name) <= NAME_LENGTH_MAX and name.isprintable() and name == name.strip()):
                raise ValueError(f"users: {name!r} cannot be a name")
            if seen.setdefault(name.casefold(), name) != name:
                raise ValueError(f"users: {name} and {seen[name.casefold()]} differ only in case")
            for token in _listed(user.token):
                self._add(token, Viewer(user=name, may_act=user.role == "act"), f"users.{name}")
        self._settings = msgspec.structs.replace(
            found, desk=[], users={}, members=dict.fromkeys(found.members, "")
        )

    def _add(self, token: str, viewer: Viewer, whose: str) -> None:
        if not _TOKEN.fullmatch(token):
            raise ValueError(
                f"{whose}: a token needs {TOKEN_LENGTH_MIN} or more ASCII characters, and no space"
            )
        if self._viewers.setdefault(_digest(token), viewer) != viewer:
            raise ValueError(f"{whose}: the token is someone else's too")


def warn(text: str) -> None:
    """For whoever runs the desk."""
    print(f"marginwatch: {printable(text)}", file=sys.stderr, flush=True)


def _listed(given: str | list[str]) -> list[str]:
    return [given] if isinstance(given, str) else given


def _token_in(authorization: str) -> str:
    """A bearer token or, as a browser sends it, the password of any user name."""
    scheme, _, credential = authorization.partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return b64decode(credential).decode().partition(":")[2].strip()
    return credential.strip() if scheme.lower() == "bearer" else ""


def _version_of(path: Path) -> tuple[int, ...] | None:
    """None for what cannot be read twice, such as a pipe."""
    with suppress(OSError):
        if str(path) != "-" and stat.S_ISREG((found := path.stat()).st_mode):
            return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
    return None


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
