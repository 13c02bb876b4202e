"""Reads contracts, series and portfolios, each as its element ends."""

from collections.abc import Iterator
from decimal import Decimal
from typing import cast

from marginwatch.spn.elements import FIGURE_MAX, Element, Fault, as_number, number_of, of_first_class, text_of
from marginwatch.spn.model import Instrument, Kind, Portfolio, Reference, Terms

SCENARIOS = 16
# By the tag of each portfolio that is read: its pfType, and the tag of its contracts.
READ_PORTFOLIOS = {
    "futPf": ("FUT", "fut"),
    "phyPf": ("PHY", "phy"),
    "oopPf": ("OOP", "opt"),
    "oofPf": ("OOF", "opt"),
}
_RIGHTS: dict[str, Kind] = {"C": "call", "P": "put"}
_UNSET = Terms("", "", None)
_ZERO = Decimal(0)


class PortfolioReader:
    """An outer element ends last, so it fills in what its contracts have left unsaid."""

    def __init__(self) -> None:
        self.has_other_classes = False
        self.own_scales: dict[Portfolio, set[Decimal]] = {}
        self._series: list[Instrument] = []
        self._portfolio: list[Instrument] = []
        self._scales: set[str] = set()

    def take_contract(self, element: Element) -> None:
        """Runs for every contract of the file, so it passes over the children once."""
        said, arrays = {}, []
        for child in element:
            if (tag := child.tag) == "ra":
                arrays.append(child)
            else:
                said[tag] = child.text
        if scale := said.get("sc"):
            self._scales.add(scale)
        price, point_value, strike = said.get("p"), said.get("cvf"), None
        kind: Kind | None
        if element.tag == "opt":
            kind, terms, into = _RIGHTS.get((said.get("o") or "").strip()), _UNSET, self._series
            strike = as_number(element, "k", said.get("k"))
            if kind is None:
                raise Fault(element, "needs an <o> of C or P")
        else:
            kind = "future" if element.tag == "fut" else "physical"
            terms, into = _terms(element), self._portfolio
        into.append(
            Instrument(
                cast(int, element.sourceline),
                (said.get("cId") or "").strip(),
                kind,
                terms,
                strike,
                as_number(element, "p", price) if price else None,
                as_number(element, "cvf", point_value) if point_value else None,
                *self._array(element, arrays),
            )
        )

    def take_series(self, element: Element) -> None:
        terms, point_value = _terms(element), number_of(element, "cvf", _ZERO) or None
        for option in self._series:
            option.terms, option.point_value = terms, option.point_value or point_value
        if scale := text_of(element, "sc"):
            self._scales.add(scale)
        self._portfolio += self._series
        self._series = []

    def take_portfolio(self, element: Element, exchange: str) -> Portfolio:
        instruments, scales = self._portfolio, self._scales
        self._portfolio, self._scales = [], set()
        if self._series:
            raise Fault(element, "has an <opt> outside any <series>")
        point_value = number_of(element, "cvf", _ZERO) or None
        for each in instruments:
            each.point_value = each.point_value or point_value
        identity = [text_of(element, tag) for tag in ("pfId", "pfCode")]
        if not all(identity):
            raise Fault(element, "needs a <pfId> and a <pfCode>")
        type_, currency = READ_PORTFOLIOS[element.tag][0], text_of(element, "currency")
        portfolio = Portfolio(exchange, type_, identity[0], identity[1], currency, instruments)
        self.own_scales[portfolio] = {as_number(element, "sc", each) for each in scales}
        return portfolio

    def _array(self, contract: Element, arrays: list[Element]) -> tuple[list[float] | None, float]:
        if len(arrays) == 1 and (figures := _in_usual_order(arrays[0])):
            return figures[1:-1], figures[-1]
        array = of_first_class(contract, "ra")
        self.has_other_classes |= len(arrays) > (array is not None)
        if array is None:
            return None, 0.0
        losses = list(_losses(array))
        if len(losses) != SCENARIOS:
            raise Fault(array, f"has {len(losses)} <a>, not {SCENARIOS}")
        return losses, float(number_of(array, "d"))


def _in_usual_order(array: Element) -> list[float] | None:
    """The short way through a sound array of class 1: r, each a, and d."""
    if len(array) != SCENARIOS + 2 or (first := array[0]).tag != "r" or (last := array[-1]).tag != "d":
        return None
    try:
        losses = [float(each.text) for each in array.iterchildren("a")]  # type: ignore[arg-type]
        figures = [float(first.text or ""), *losses, float(last.text or "")]
    except (TypeError, ValueError):
        return None
    is_sound = figures[0] == 1 and len(losses) == SCENARIOS and sum(map(abs, figures)) < FIGURE_MAX
    return figures if is_sound else None


def _losses(array: Element) -> Iterator[float]:
    for each in array.iterchildren("a"):
        yield float(as_number(array, "a", each.text))


def _terms(element: Element) -> Terms:
    if not (period := text_of(element, "pe")) and element.tag != "phy":
        raise Fault(element, "has no <pe>")
    link = element.find("undC")
    underlying = None if link is None else Reference(*(text_of(link, tag) for tag in ("exch", "pfId", "cId")))
    return Terms(period, text_of(element, "setlDate"), underlying)
