"""What the commands that act share. They go through a desk, so that its roles and approvals hold for them."""

import functools
import json
import os
import re
import sys
import time
import uuid
from collections.abc import Callable
from contextlib import closing, suppress
from decimal import Decimal
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from typing import Any
from urllib.parse import urlencode, urlsplit

import click

from marginwatch.cli.broker_options import Command, setting
from marginwatch.cli.commands.demo import DESK_PORT
from marginwatch.cli.escaping import printable
from schemas.errors import UserError

TOKEN_VARIABLE = "MARGINWATCH_TOKEN"
EXIT_HELP = (
    "Exits 0 if the service has carried it out; 1 if it was rejected, ignored or not sent; 2 if it could not "
    "be asked for; 3 if there is no answer yet; 4 if it waits for a second user."
)
_EXITS = {"acknowledged": 0, "unanswered": 3, "waiting": 4}
_TIMEOUT_SECONDS = 30
_POLL_SECONDS = 0.2
_NUMBER = r"[+-]?(?:\d+|\d{1,3}(?:,\d{2,3})*,\d{3})(?:\.\d+)?"
_TYPED = re.compile(rf"(?:₹|rs\.?)? *({_NUMBER}) *(?:/-|(la(?:kh|c)s?)|(cr(?:ores?)?))?", re.ASCII)
Json = dict[str, Any]


class _Unreachable(UserError):
    """The desk may or may not have had the request."""


class Desk:
    def __init__(self, url: str, token: str) -> None:
        try:
            self._url = urlsplit(url if "://" in url else f"http://{url}")
            self._place = self._url.hostname or "", self._url.port
        except ValueError as error:
            raise UserError(f"--desk: {error}") from None
        if self._url.scheme not in ("http", "https") or not self._url.hostname or self._url.username:
            raise UserError("--desk: expected an address such as https://desk.example/, with no password")
        if not (token.isascii() and token.isprintable()):
            raise UserError("a token is one line of ASCII characters")
        self._token = token

    def ask(self, route: str, body: Json | None = None, **query: object) -> Json:
        """An action that has failed is an answer like any other. No redirect is followed with the token."""
        kind = HTTPSConnection if self._url.scheme == "https" else HTTPConnection
        path = f"{self._url.path.rstrip('/')}/api/{route}?{urlencode(query)}"
        headers = {"Authorization": f"Bearer {self._token}", "Content-Type": "application/json"}
        try:
            with closing(kind(*self._place, timeout=_TIMEOUT_SECONDS)) as connection:
                connection.request(
                    "POST" if body else "GET", path, json.dumps(body) if body else None, headers
                )
                response = connection.getresponse()
                status, content = response.status, response.read()
        except (OSError, HTTPException, ValueError) as error:
            raise _Unreachable(f"no answer from the desk at {self._url.netloc}: {error}") from None
        with suppress(ValueError):
            if isinstance(answer := json.loads(content), dict):
                if status < HTTPStatus.MULTIPLE_CHOICES or "summary" in answer:
                    return answer
                if "error" in answer:
                    raise UserError(answer["error"])
        raise _Unreachable(f"{self._url.netloc} did not answer as a desk does (HTTP {status})")


def desk_options(command: Command) -> Command:
    """Gives the command one argument, `desk`."""

    @setting("--desk", default=f"http://127.0.0.1:{DESK_PORT}/", metavar="URL", help="The risk desk.")
    @setting(
        "--token-file",
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        help=f"Your token. Else it is taken from {TOKEN_VARIABLE}.",
    )
    @functools.wraps(command)
    def with_desk(desk: str, token_file: Path | None, **others: Any) -> Any:
        given = token_file.read_text("utf-8-sig", "replace") if token_file else os.environ.get(TOKEN_VARIABLE)
        if not (token := (given or "").strip()):
            raise UserError(f"give your token for the desk, in {TOKEN_VARIABLE} or --token-file")
        return command(desk=Desk(desk, token), **others)

    return with_desk


yes_option = click.option("--yes", is_flag=True, help="Do not ask first.")
wait_option = click.option(
    "--wait", type=click.IntRange(0, 86_400), default=15, metavar="SECONDS", help="For the service's answer."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Answer as the desk's JSON route does.")
tm_option = click.option("--tm", help="Only this trading member.")


def acts(request_of: Callable[..., Json]) -> Command:
    """Makes a command of a function that gives a request."""

    @click.option("--reason", required=True, help="Why. It is journalled, and the member can read it.")
    @click.option("--id", "action_id", help="To ask again, without acting twice, after there was no answer.")
    @yes_option
    @wait_option
    @json_option
    @desk_options
    @functools.wraps(request_of)
    def act(
        desk: Desk, reason: str, action_id: str | None, yes: bool, wait: int, as_json: bool, **target: Any
    ) -> int:
        request = request_of(**target) | {"reason": reason, "id": action_id or uuid.uuid4().hex}
        # One that has been carried out has no preview: a member that was released is no longer halted.
        if not (action_id and _is_known(desk, action_id)):
            preview = desk.ask("actions/preview", request)
            second = ["Nothing is sent until a second user approves it."] if preview["needs_approval"] else []
            doubts = [*preview["stale"], *preview["incomplete"]]
            confirm([f"{preview['summary']}.", preview["effect"], *second, *doubts], yes)
            request["basis"] = preview["basis"]
        return carry_out(desk, "actions", request, wait, as_json)

    return act


def typed(text: str) -> str:
    """What a person types, such as 1,00,000 or 2.5 crore, as a plain decimal."""
    if not (found := _TYPED.fullmatch(text.strip().lower())):
        raise UserError(f"{text}: expected a number such as 250, 1,00,000 or '2.5 crore'")
    return f"{Decimal(found[1].replace(',', '')).scaleb(5 if found[2] else 7 if found[3] else 0):f}"


def confirm(lines: list[str], yes: bool) -> None:
    for line in lines:
        click.echo(printable(line), err=True)
    if yes:
        return
    click.echo("Go ahead? [y/N] ", err=True, nl=False)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise UserError("nothing was sent; answer yes, or give --yes")


def carry_out(desk: Desk, route: str, request: Json, wait_seconds: int, as_json: bool) -> int:
    deadline = time.monotonic() + wait_seconds
    try:
        action = desk.ask(route, request)
    except _Unreachable as trouble:
        action = {"id": request["id"], "status": "unanswered", "answer": f"It may have been sent: {trouble}."}
    while action["status"] == "unanswered" and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
        # A desk that is restarting learns of the answer from the service's events.
        with suppress(UserError):
            action = desk.ask("actions/status", id=request["id"])
    report(action, as_json)
    return _EXITS.get(action["status"], 1)


def report(action: Json, as_json: bool) -> None:
    advice = {
        "unanswered": f" See `marginwatch actions`; its id is {action['id']}.",
        "waiting": f" They can run: marginwatch actions --approve {action['id']}",
    }
    words = printable(action["answer"] + advice.get(action["status"], ""))
    click.echo(json.dumps(action, indent=2) if as_json else words)


def _is_known(desk: Desk, action_id: str) -> bool:
    with suppress(UserError):
        return bool(desk.ask("actions/status", id=action_id))
    return False
