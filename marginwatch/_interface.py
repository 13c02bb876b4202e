"""`marginwatch.replay` and `marginwatch.Engine`."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any

import msgspec

from marginwatch import Error
from marginwatch._plain import Fields, as_dict, as_json, plain
from marginwatch._rules import layers_with, read_layers
from marginwatch._scenarios import read_scenarios
from marginwatch.desk.incomplete import incomplete
from marginwatch.files.lines import read_lines
from marginwatch.reports.sentences import in_words
from risk.engine.fork import Fork, snapshots_of
from risk.engine.replay import Replay
from risk.queries.check import check
from risk.queries.check_order import read_order
from risk.queries.distance import TICK, distance_in
from risk.queries.explain import explain
from risk.queries.explain.calls import CallHistory
from risk.queries.overview import held_count
from risk.queries.scenarios.together import run_together
from risk.queries.stress import Scenario, stress
from risk.queries.subject import Subject, engine_of
from risk.queries.what_if import what_if_in
from risk.rulebook.book import Layer
from schemas.batch import Batch
from schemas.errors import UserError
from schemas.events import Curve, Rejected

Message = Mapping[Any, Any]
Rules = str | PathLike[str] | Mapping[str, Any] | None
_SOURCE = "python"
_BATCH_MAX = 4096


@contextmanager
def _public_errors() -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise Error(str(error)) from None


def replay(
    messages: Iterable[Message] | str | PathLike[str], rules: Rules = None, *, strict: bool = False
) -> Iterator[Fields]:
    """Yields the events that `marginwatch replay` prints, for dicts or for a file of JSON Lines.

    `rules` is your own rulebook, as a path or a dict. `strict` rejects a message that has an unknown
    field. Messages are read ahead in batches, so a live feed belongs with `Engine.send`.
    """
    batches: Iterator[tuple[list[bytes], Any, Any]]
    with _public_errors():
        if isinstance(messages, (str, PathLike)):
            batches = ((each.raws, each.source, each.positions) for each in read_lines([Path(messages)]))
        else:
            batches = _batches(_rows(messages))
        running = Replay(_layers(rules), strict)

    def events() -> Iterator[Fields]:
        with _public_errors():
            for batch in batches:
                yield from map(as_dict, running.feed(*batch))

    return events()


class Engine:
    """One clearing house in memory, for one thread. Only `send` changes it.

    `rules` is your own rulebook, as a path or a dict. `strict` rejects a message that has an unknown field.
    """

    def __init__(self, rules: Rules = None, *, strict: bool = False) -> None:
        with _public_errors():
            self._replay = Replay(_layers(rules), strict)
        self._engines = [self._replay.engine]
        self._sent = self._rejected = 0
        self._calls = CallHistory()

    def send(self, message: Message) -> list[Fields]:
        """Applies one message, and gives its events. A bad message gives a `rejected` event."""
        self._sent += 1
        events = self._replay.feed([as_json(message)], _SOURCE, [self._sent])
        for event in events:
            self._rejected += isinstance(event, Rejected)
            if isinstance(event, Curve):
                self._calls.forget_collected(event.ts)
            self._calls.take(event)
        return list(map(as_dict, events))

    def statement(self, member: str) -> Fields:
        """The `statement` event that a `report` would give if it were sent now."""
        with _public_errors():
            name = _subject(member).member
            trial = Fork(snapshots_of([engine_of(self._engines, name)], {name})[0])
            report = as_json({"type": "report", "ts": trial.now, "member": name})
            return as_dict(trial.apply(Batch.decode([report], _SOURCE, [self._sent + 1]))[-1])

    def explain(
        self,
        member: str,
        figure: str | None = None,
        *,
        tm: str | None = None,
        client: str | None = None,
        contract: str | None = None,
        commodity: str | None = None,
    ) -> Fields:
        """A figure's inputs, its arithmetic and the clauses behind it. A `client` of "" is the own book."""
        with _public_errors():
            subject = _subject(member, tm, client, contract, commodity)
            calls = self._calls.of(subject.member)
            return self._answer(explain(engine_of(self._engines, subject.member), subject, figure, calls))

    def check(self, order: Message) -> Fields:
        """May this order go in? It is a trade that needs no `type`, `ts`, `id` or `price`."""
        with _public_errors():
            return self._answer(check(self._engines, read_order(_fields(order, "order")))) | {"stale": []}

    def what_if(self, messages: Message | Iterable[Message]) -> Fields:
        """What these messages would do now. They need no `ts` or `id`, and a trade needs no `price`."""
        rows = [messages] if isinstance(messages, Mapping) else _rows(messages)
        with _public_errors():
            tried = [_fields(row, f"message {number}") for number, row in enumerate(rows, 1)]
            found = what_if_in(self._engines, tried)
            return self._answer(found) | as_dict({"events": list(map(in_words, found.events))})

    def stress(
        self,
        moves: Mapping[str, float | Decimal] | None = None,
        *,
        yield_bp: float = 0,
        scenarios: str | PathLike[str] | None = None,
    ) -> Fields:
        """Each member's loss if commodities moved by these percentages, and yields by `yield_bp`.

        Or under each of the named `scenarios` of a TOML file; "shipped" gives the built-in ones.
        """
        if scenarios is not None:
            if moves is not None or yield_bp or not isinstance(scenarios, (str, PathLike)):
                raise Error("scenarios: expected the path of a file, with no moves or yield_bp beside it")
            with _public_errors():
                named = read_scenarios(Path(scenarios))
                return self._answer(run_together(snapshots_of(self._engines), named))
        if moves is not None and not hasattr(moves, "items"):
            raise Error('moves: expected percentages by commodity, as in {"CRUDEOIL": -60}')
        with _public_errors():
            written = [] if moves is None else [f"{name}={pct}" for name, pct in moves.items()]
            scenario = Scenario.parse(written, float(_number("yield_bp", yield_bp)))
            return self._answer(stress(snapshots_of(self._engines), scenario))

    def distance(
        self,
        member: str,
        *,
        tm: str | None = None,
        commodity: str | None = None,
        contract: str | None = None,
        tick: float | Decimal = TICK,
    ) -> Fields:
        """The least price move that would suspend, and the least deposit that would lift a suspension."""
        with _public_errors():
            subject = _subject(member, tm, None, contract, commodity)
            return self._answer(distance_in(self._engines, subject, _number("tick", tick)))

    def _answer(self, result: object) -> Fields:
        return as_dict(result) | {"incomplete": incomplete(held_count(self._engines), self._rejected)}


def _layers(rules: Rules) -> list[Layer]:
    if rules is None or isinstance(rules, (str, PathLike)):
        return read_layers(None if rules is None else Path(rules))
    return layers_with(_fields(rules, "rules"))


def _rows(messages: Any) -> Iterator[object]:
    """A DataFrame or a dict would iterate over its keys."""
    if hasattr(messages, "columns") and hasattr(messages, "to_dict"):
        messages = messages.to_dict("records")
    if isinstance(messages, (str, bytes)) or hasattr(messages, "items") or not isinstance(messages, Iterable):
        raise Error(f"messages: expected a list of dicts, not one {type(messages).__name__}")
    return iter(messages)


def _batches(messages: Iterator[object]) -> Iterator[tuple[list[bytes], str, range]]:
    """They start small, so that the first events come at once."""
    raws: list[bytes] = []
    first = 1
    try:
        for message in messages:
            raws.append(as_json(message))
            if len(raws) == min(first, _BATCH_MAX):
                yield raws, _SOURCE, range(first, first + len(raws))
                raws, first = [], first + len(raws)
    except Exception:
        # What came before the source failed still gives its events.
        yield raws, _SOURCE, range(first, first + len(raws))
        raise
    yield raws, _SOURCE, range(first, first + len(raws))


def _fields(value: object, label: str) -> Fields:
    try:
        return msgspec.json.decode(as_json(value), type=Fields)
    except (ValueError, RecursionError):
        raise Error(f"{label}: expected a dict of plain values") from None


def _subject(member: object, *under: object) -> Subject:
    """A name may be a number, as in a message."""
    return Subject(str(plain(member)), *(None if name is None else str(name) for name in map(plain, under)))


def _number(label: str, value: object) -> Decimal:
    try:
        return Decimal(str(value))
    except ArithmeticError:
        raise Error(f"{label}: expected a number") from None
