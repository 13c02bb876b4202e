"""An explanation: a figure, the lines that make it up, their inputs, and the clauses behind them."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Literal, TypeVar

from msgspec import Struct

from risk.commodity.units import counted
from risk.commodity.views import Accounts
from risk.engine.view import View
from risk.members.records import ClearingMember
from risk.queries.curve import CurveView
from risk.queries.prices import PriceRow
from risk.queries.subject import Subject, account_of
from risk.rulebook.clause import Clause
from schemas.events import Event
from schemas.money import indian_rupees, rupees

LINES_MAX = 40
_Item = TypeVar("_Item")


class Which(Struct, frozen=True, omit_defaults=True):
    """Picks one of several that a figure adds up: a security's trades, a call, or an MSBA notice."""

    security: str | None = None
    settlement_date: datetime.date | None = None
    due: str | None = None
    date: datetime.date | None = None


ALL = Which()


class Question(Struct, frozen=True, omit_defaults=True):
    figure: str
    subject: Subject
    which: Which = ALL


class Line(Struct, omit_defaults=True):
    """`explain` is the question that takes this line apart in its turn."""

    label: str
    amount: str
    working: str = ""
    explain: Question | None = None


class Input(Struct, omit_defaults=True):
    """A figure from the rulebook has its source and mark."""

    label: str
    value: str
    source: str | None = None
    mark: str | None = None


class FigureRow(Struct):
    figure: str
    title: str
    value: str | None


class Share(Struct):
    """The part of what is payable that comes only from the bonds' spreads. The lines add up to `value`."""

    value: str
    sentence: str
    lines: list[Line]


class AssessedPrice(PriceRow):
    is_held: bool  # traded or pledged by the member now


class Assessed(Struct):
    """The curve and prices on which a call was made."""

    curve: CurveView
    prices: list[AssessedPrice]


class Explanation(Struct, kw_only=True):
    """The lines add up to `value`; for a ratio, it is the first as a percentage of the second."""

    figure: str
    subject: Subject
    title: str
    clock: str | None
    value: str | None
    operation: Literal["sum", "ratio"]
    lines: list[Line]
    inputs: list[Input]
    clauses: list[Clause]
    assessed: Assessed | None = None
    from_spreads: Share | None = None


@dataclass(frozen=True)
class Asked:
    """`history` is the member's calls and their curves, as far as at hand: their workings are only there."""

    view: View
    member: ClearingMember
    subject: Subject
    history: Sequence[Event] = ()
    which: Which = ALL

    @cached_property
    def account(self) -> Accounts:
        return account_of(self.view, self.subject)

    @cached_property
    def components(self) -> dict[str, int]:
        """Of the member's margin. Kept, since it takes a pass over every position."""
        return self.view.components(self.member)

    def part(self, label: str, amount: int, figure: str, working: str = "") -> Line:
        """A line that is another figure of the same subject."""
        return line(label, amount, working, Question(figure, self.subject))

    def rules(self, section: str, *keys: str) -> list[Input]:
        """Those of the keys that are set, as in force today."""
        sections = self.view.reference.rulebook.figures(self.view.today)
        usual = sections["commodity.default"] if section.startswith("commodity.") else {}
        figures = usual | sections.get(section, {})
        return [
            Input(key, _rule_text(key, figure.value), figure.provenance.source, figure.provenance.mark)
            for key in keys
            if (figure := figures.get(key)) is not None
        ]


def _no_inputs(_: Asked) -> list[Input]:
    return []


@dataclass(frozen=True)
class Figure:
    """`value` is read from the engine, never from the lines. `picks` are the fields of `Which` it heeds."""

    title: str
    value: Callable[[Asked], int | str | None]
    lines: Callable[[Asked], list[Line]]
    clauses: Sequence[Clause]
    inputs: Callable[[Asked], list[Input]] = _no_inputs
    operation: Literal["sum", "ratio"] = "sum"
    picks: Sequence[str] = ()
    assessed: Callable[[Asked], Assessed | None] = lambda _: None
    from_spreads: Callable[[Asked], Share | None] = lambda _: None


def line(label: str, amount: int, working: str = "", explain: Question | None = None) -> Line:
    return Line(label, rupees(int(amount)), working, explain)


def exact_price(price: Fraction) -> str:
    """A bond's price with as many decimals, from four to twelve, as a working needs to multiply out."""
    text = f"{Decimal(round(price * 10**12)).scaleb(-12):f}"
    return text[:-8] + text[-8:].rstrip("0")


def if_any(label: str, amount: int, working: str = "") -> list[Line]:
    return [line(label, amount, working)] if amount else []


def largest(
    items: Sequence[_Item], amounts: Sequence[int], noun: str, line_of: Callable[[_Item, int], Line]
) -> list[Line]:
    """Largest first, without the zeros, and with a long tail as one line."""
    pairs = sorted((pair for pair in zip(items, amounts, strict=True) if pair[1]), key=lambda p: -abs(p[1]))
    lines = [line_of(item, amount) for item, amount in pairs[:LINES_MAX]]
    if rest := pairs[LINES_MAX:]:
        lines.append(line(counted(len(rest), f"other {noun}"), sum(amount for _, amount in rest)))
    return lines


def _rule_text(key: str, value: object) -> str:
    if isinstance(value, list):
        return ", ".join(_rule_text(key, each) for each in value)
    if isinstance(value, dict) and "from_pct" in value:
        return f"{value['rate_pct']}% from {value['from_pct']}%"
    if key.endswith("_pct"):
        return f"{value}%"
    if "minimum" in key or key.startswith("additional_"):
        return indian_rupees(str(value))
    return str(value).lower() if isinstance(value, bool) else str(value)
