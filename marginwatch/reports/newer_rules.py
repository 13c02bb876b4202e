"""What this release's shipped figures would change on a running service, tried on a copy of it."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from msgspec import structs

from marginwatch.reports.rules_in_force import source_text, value_text
from risk.engine.fork import Fork
from risk.engine.loop import Engine
from risk.queries.standings import StandingRow, all_rows
from risk.rulebook.book import Layer, Rulebook, RulebookError
from risk.rulebook.entries import DEFAULT, SECTIONS
from risk.rulebook.section import Section
from schemas.batch import Batch
from schemas.derived import RulebookLoaded
from schemas.editions import EDITION
from schemas.errors import UserError


class FigureChange(NamedTuple):
    section: str
    key: str
    before: str
    after: str
    source: str


class Preview(NamedTuple):
    """`standings` has every member, and each trading member that is affected, before and after."""

    clock: str
    figures: list[FigureChange]
    standings: list[tuple[StandingRow, StandingRow]]


def preview(engines: Sequence[Engine], shipped: Layer) -> Preview:
    """The operator's own file and `rules` messages stay on top, as they will."""
    standings = []
    for engine in engines:
        trial = Fork(engine.snapshot())
        before, in_force = all_rows(trial.view), trial.view.reference.rulebook
        loaded = RulebookLoaded(layers=[shipped, *trial.view.reference.state.layers[1:]], edition=EDITION)
        try:
            trial.apply(Batch.derived([loaded], engine.clock, 0))
        except RulebookError as error:
            raise UserError(f"the service's own rules do not fit the newer figures: {error}") from None
        rows = ((before[key], after) for key, after in all_rows(trial.view).items())
        standings += [(old, new) for old, new in rows if new.tm is None or old != new]
    standings.sort(key=lambda pair: (pair[0].member, pair[0].tm or ""))
    figures = _changes(in_force, trial.view.reference.rulebook, trial.view.today)
    return Preview(trial.now, list(figures), standings)


def _changes(old: Rulebook, new: Rulebook, day: date) -> Iterator[FigureChange]:
    """What a commodity only takes from the default is told once, under the default."""
    old_figures, new_figures = old.figures(day), new.figures(day)
    for name in dict.fromkeys([*new_figures, *old_figures]):
        own = new_figures.get(name, {})
        named = {key.partition(".")[0] for key in (*own, *old_figures.get(name, {}))}
        before, after = (structs.asdict(_section(book, name, day)) for book in (old, new))
        for key in (key for key in after if key in named and before[key] != after[key]):
            figure = own.get(key) or new_figures[DEFAULT].get(key)
            source = f"{figure.provenance.mark}: {source_text(figure.provenance)}" if figure else ""
            yield FigureChange(name, key, value_text(before[key]), value_text(after[key]), source)


def _section(book: Rulebook, name: str, day: date) -> Section:
    rules = book.on(day)
    if name in SECTIONS:
        section: Section = getattr(rules, name)
        return section
    return rules.of_commodity(name.removeprefix("commodity."))
