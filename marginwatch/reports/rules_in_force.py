"""The figures in force on a date, one a line, each with its mark and source."""

from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

import msgspec

from risk.rulebook.book import Figure, Provenance, Rulebook
from schemas.money import indian_rupees

_LEGEND = """\
Amounts are rupees. A commodity takes from commodity.default whatever it does not set.
  circular    stated in the circular named
  public      taken from a clearing corporation's public pages
  choice      the circular is silent or ambiguous, and this is the reading taken
  unverified  common practice for which no source was found"""
_COLUMN_WIDTH_MAX = 32


class _Row(NamedTuple):
    key: str
    value: str
    mark: str = ""
    source: str = ""


def report(rulebook: Rulebook, day: date) -> str:
    sections = {
        name: [row for key, figure in figures.items() for row in _rows(key, figure)]
        for name, figures in rulebook.figures(day).items()
        if figures
    }
    rows = [row for section in sections.values() for row in section]
    widths = [min(max(len(row[column]) for row in rows), _COLUMN_WIDTH_MAX) for column in range(3)]
    lines = [f"Rules in force on {day}", _LEGEND]
    for name in sorted(sections, key=_place):
        lines += ["", _printable(f"[{name}]")]
        for *cells, source in sections[name]:
            padded = (cell.ljust(width) for cell, width in zip(cells, widths, strict=True))
            lines.append(_printable("  ".join(["", *padded, source]).rstrip()))
    return "\n".join(lines)


def _place(section: str) -> tuple[bool, str]:
    """The general sections as they come, then the default, then the commodities by name."""
    is_named = section.startswith("commodity.") and section != "commodity.default"
    return is_named, section if is_named else ""


def _rows(key: str, figure: Figure) -> Iterator[_Row]:
    is_table = "_slabs" in key and figure.value
    first, *others = map(_slab, figure.value) if is_table else [_text(figure.value)]
    yield _Row(key, first, figure.provenance.mark, source_text(figure.provenance))
    yield from (_Row("", slab) for slab in others)


def value_text(value: Any) -> str:
    """Of a figure as the engine holds it, on one line."""
    plain = msgspec.to_builtins(value)
    if isinstance(plain, dict):
        return "; ".join(f"{column}: {value_text(slabs)}" for column, slabs in plain.items())
    if isinstance(plain, (list, tuple)):
        return ", ".join(_slab(each) if isinstance(each, dict) else _text(each) for each in plain) or "none"
    return _text(plain)


def _slab(slab: dict[str, Any]) -> str:
    end = "up" if slab.get("to_pct") is None else f"to {slab['to_pct']}%"
    return f"{slab['from_pct']}% {end}: {slab['rate_pct']}%"


def _text(value: Any) -> str:
    if value is None or value == []:
        return "none"
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    text = str(value)
    return indian_rupees(text).removeprefix("₹") if text.replace(".", "", 1).isdecimal() else text


def source_text(provenance: Provenance) -> str:
    dates = [
        f"{word} {day}" for word, day in (("from", provenance.start), ("until", provenance.until)) if day
    ]
    return f"{provenance.source} ({' '.join(dates)})" if dates else provenance.source


def _printable(text: str) -> str:
    """A source comes from a message, and must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)
