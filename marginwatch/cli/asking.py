"""What the query commands share: where their state comes from, and how they answer."""

import functools
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeGuard

import click
import msgspec
from click.core import ParameterSource

from marginwatch.cli.broker_options import Command, broker_options
from marginwatch.cli.escaping import printable
from marginwatch.cli.rules_option import rules_option
from marginwatch.cli.strict_option import strict_option
from risk.rulebook.book import Layer
from schemas.errors import UserError
from schemas.events import Caution, Event, Rejected
from streams.kafka.broker import Broker

if TYPE_CHECKING:
    from marginwatch.desk.sources import Source
    from risk.engine.loop import Engine
    from risk.queries.explain.calls import CallHistory

STATE_HELP = (
    "The state is that left by FILES of messages (- is standard input) or, with none, a running service's."
)


@dataclass(frozen=True)
class Place:
    files: tuple[Path, ...]
    layers: list[Layer]
    broker: Broker
    strict: bool = False

    def open(self, quiet_seconds: float = 0) -> "Source":
        from marginwatch.desk.sources import Files, Service

        if not self.files:
            return Service(self.broker, quiet_seconds)
        files = Files(self.files, self.layers)
        files.replay.strict = self.strict
        return files


@dataclass(frozen=True)
class State:
    engines: Sequence["Engine"]
    calls: "CallHistory"
    stale: list[str]
    incomplete: list[str]
    rejections: list[Rejected]


def place_options(command: Command) -> Command:
    """Gives the command one argument, `place`."""

    @click.argument("files", nargs=-1, type=click.Path(path_type=Path, allow_dash=True))
    @rules_option
    @strict_option
    @broker_options
    @functools.wraps(command)
    def with_place(
        files: tuple[Path, ...], layers: list[Layer], strict: bool, broker: Broker, **others: Any
    ) -> Any:
        def is_given(name: str) -> bool:
            return click.get_current_context().get_parameter_source(name) == ParameterSource.COMMANDLINE

        if files and (is_given("broker") or is_given("prefix")):
            raise UserError("give either FILES or --broker and --prefix, not both")
        if not files and is_given("layers"):
            raise UserError("--rules goes with FILES; a running service has its own rulebook")
        if not files and is_given("strict"):
            raise UserError("--strict goes with FILES; a running service has its own setting")
        return command(place=Place(files, layers, broker, strict), **others)

    return with_place


json_option = click.option("--json", "as_json", is_flag=True, help="Answer as the desk's JSON route does.")


def is_about_input(event: Event) -> TypeGuard[Caution]:
    """A command that prints no events still says that it misread its files."""
    return isinstance(event, Caution) and event.code in ("unknown_field", "clock_jump")


@contextmanager
def state_at(place: Place, with_calls: bool = False) -> Iterator[State]:
    from marginwatch.desk.incomplete import incomplete
    from risk.queries.explain.calls import CallHistory
    from risk.queries.overview import held_count

    with closing(place.open()) as source:
        calls, rejected = CallHistory(), []
        for event in source.start(with_calls):
            calls.take(event)
            if isinstance(event, Rejected):
                rejected.append(event)
            elif is_about_input(event) and not source.is_live:
                click.echo(f"marginwatch: {printable(event.detail)}", err=True)
        stale = source.troubles()
        if not source.engines:
            raise UserError(stale[0].removesuffix(".").replace("No ", "no ", 1))
        rejections = [] if source.is_live else rejected
        missing = incomplete(held_count(source.engines), len(rejections))
        yield State(source.engines, calls, stale, missing, rejections)


def answer(state: State, result: Any, as_json: bool, show: Callable[[Any], None], **more: object) -> None:
    if as_json:
        body = msgspec.to_builtins(result) | {"stale": state.stale, "incomplete": state.incomplete, **more}
        sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(body)) + b"\n")
        return

    show(result)
    first = [f"{e.origin.source}, line {e.origin.position}: {e.detail}" for e in state.rejections[:1]]
    for trouble in [*state.stale, *state.incomplete, *first]:
        click.echo(f"marginwatch: {printable(trouble)}", err=True)
