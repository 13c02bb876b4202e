"""Layers of dated entries, folded into the figures in force on a date.

An entry sets only the keys that it names. Within a layer a later `from` wins; a later layer wins
over an earlier one. A commodity takes from `commodity.default` whatever it does not set.
"""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any, Self

from msgspec import structs

from risk.rulebook.entries import (
    DEFAULT,
    SECTIONS,
    Entry,
    Layer,
    Provenance,
    RulebookError,
    commodities_of,
    converted,
    entries_of,
    refuse_misspelt_commodities,
    type_of,
)
from risk.rulebook.model import Rules
from risk.rulebook.section import Slab
from risk.rulebook.timeline import FIRST_DAY, Timeline, dates_of_change

__all__ = ["Figure", "Layer", "Provenance", "Rulebook", "RulebookError"]


@dataclass(frozen=True)
class Figure:
    value: Any
    provenance: Provenance


_Figures = dict[str, Figure]
_NO_FIGURES = Timeline[_Figures]([FIRST_DAY], [{}])
_ALWAYS = Provenance()


class Rulebook:
    def __init__(self, layers: Sequence[Layer]) -> None:
        """Raises RulebookError unless the rules are whole and consistent on every date."""
        by_layer = [entries_of(layer) for layer in layers]
        self._known = commodities_of(by_layer[0] if by_layer else [])
        self._own = dict.fromkeys((*SECTIONS, DEFAULT), _NO_FIGURES)
        self._sections: dict[str, Timeline[Any]] = {}
        self._starts = [FIRST_DAY]
        self._periods: dict[int, Rules] = {}
        self._take([entry for entries in by_layer for entry in entries])

    def with_layer(self, layer: Layer) -> Self:
        """As if it had been given last. Only the sections and dates that it names are worked out again."""
        book = copy(self)
        book._own, book._sections, book._periods = self._own.copy(), self._sections.copy(), {}
        changed = book._take(entries_of(layer))
        if self._periods:
            period, rules = next(reversed(self._periods.items()))
            day = self._starts[max(period - 1, 0)]
            book._periods[bisect_right(book._starts, day)] = book._updated(rules, changed, day)
        return book

    def figures(self, day: date) -> dict[str, _Figures]:
        """By section and key. A commodity's section has only its own."""
        return {name: dict(own.on(day)) for name, own in self._own.items()}

    def on(self, day: date) -> Rules:
        period = bisect_right(self._starts, day)
        if period not in self._periods:
            general, commodities = self._sections_on(self._own, day)
            self._periods[period] = Rules(**general, commodity=commodities)
        return self._periods[period]

    def _updated(self, rules: Rules, names: Iterable[str], day: date) -> Rules:
        general, commodities = self._sections_on(names, day)
        return structs.replace(rules, **general, commodity=rules.commodity | commodities)

    def _sections_on(self, names: Iterable[str], day: date) -> tuple[dict[str, Any], dict[str, Any]]:
        """The general ones, and the commodities'."""
        sections = {name: self._sections[name].on(day) for name in names}
        general = {name: sections.pop(name) for name in SECTIONS if name in sections}
        return general, {name.removeprefix("commodity."): rules for name, rules in sections.items()}

    def _take(self, entries: list[Entry]) -> list[str]:
        """Gives the sections that have changed."""
        # One that is already here has passed this check.
        refuse_misspelt_commodities([each for each in entries if each.section not in self._own], self._known)
        spans: dict[str, list[Provenance]] = {name: [] for name in self._own.keys() - self._sections.keys()}
        for entry in entries:
            own = self._own.get(entry.section, _NO_FIGURES)
            days = own.days_changed_by([entry.provenance])
            self._own[entry.section] = own.changed(days, partial(_overlaid, own, entry))
            spans.setdefault(entry.section, []).append(entry.provenance)
        days = {day for entry in entries for day in dates_of_change(entry.provenance)}
        self._starts = sorted([*self._starts, *days.difference(self._starts)])

        changed = [name for name in self._own if name in spans or (DEFAULT in spans and name not in SECTIONS)]
        for name in changed:
            inherited = [] if name in SECTIONS else spans.get(DEFAULT, [])
            spans[name] = [*spans.get(name, []), *inherited] if name in self._sections else [_ALWAYS]
            self._resolve(name, spans[name])
        for name in self._own if "concentration" in spans else changed:
            if name not in SECTIONS:
                self._refuse_unknown_column(name, [*spans.get(name, []), *spans.get("concentration", [])])
        return changed

    def _resolve(self, name: str, spans: list[Provenance]) -> None:
        own, inherited = self._own[name], _NO_FIGURES if name in SECTIONS else self._own[DEFAULT]
        self._sections[name] = self._sections.get(name, Timeline([], [])).changed(
            own.days_changed_by(spans) | inherited.days_changed_by(spans),
            lambda day: _typed(name, inherited.on(day) | own.on(day), day),
        )

    def _refuse_unknown_column(self, name: str, spans: list[Provenance]) -> None:
        section, tables = self._sections[name], self._sections["concentration"]
        for day in sorted(section.days_changed_by(spans) | tables.days_changed_by(spans)):
            if section.on(day).concentration_column not in (columns := tables.on(day).client_slabs):
                known = ", ".join(columns)
                raise RulebookError(f"{name}: concentration_column: is not one of {known}{_when(day)}")


def _overlaid(own: Timeline[_Figures], entry: Entry, day: date) -> _Figures:
    figures = own.on(day)
    if not entry.provenance.holds_on(day):
        return figures
    kept = {key: figure for key, figure in figures.items() if key.partition(".")[0] not in entry.unset}
    return kept | {key: Figure(value, entry.provenance) for key, value in entry.values.items()}


def _typed(section: str, figures: dict[str, Figure], day: date) -> Any:
    values: dict[str, Any] = {}
    for key, figure in figures.items():
        table, dot, column = key.partition(".")
        if not dot:
            values[key] = figure.value
        elif isinstance(columns := values.setdefault(table, {}), dict):
            # msgspec would not say which column is at fault.
            columns[column] = converted(f"{section}: {key}", figure.value, tuple[Slab, ...], _when(day))
    return converted(section, values, type_of(section), _when(day))


def _when(day: date) -> str:
    return "" if day == FIRST_DAY else f" (as in force on {day})"
