"""Puts one clearing organisation together, once its portfolios have been read."""

from collections import defaultdict
from dataclasses import dataclass, field

from marginwatch.spn.commodities import read_commodity, says_something
from marginwatch.spn.elements import Element, Fault, text_of
from marginwatch.spn.model import Commodity, Portfolio
from marginwatch.spn.omissions import Omissions
from marginwatch.spn.portfolios import PortfolioReader

# Read, or descriptive: the scenarios that pointDef defines are already in the arrays.
_ACCOUNTED_FOR = {
    *("ec", "name", "exchange", "ccDef", "curConv", "pbRateDef", "pointDef"),
    *("isContractScale", "isNetMargin", "finalizeMeth", "oopDeltaMeth"),
}


@dataclass
class PointInTime:
    """All that has been read of one."""

    reader: PortfolioReader = field(default_factory=PortfolioReader)
    unassigned: list[Portfolio] = field(default_factory=list)  # of the organisation that is being read
    futures_style: set[Portfolio] = field(default_factory=set)
    portfolios: list[Portfolio] = field(default_factory=list)
    commodities: list[Commodity] = field(default_factory=list)
    conversions: list[str] = field(default_factory=list)
    omissions: Omissions = field(default_factory=Omissions)


def read_organisation(element: Element, point: PointInTime) -> None:
    by_id = defaultdict(list)
    for portfolio in point.unassigned:
        by_id[portfolio.id].append(portfolio)
    commodities: dict[str, Commodity] = {}
    for each in element.iterchildren("ccDef"):
        commodity = read_commodity(each, text_of(element, "ec"), by_id, point.omissions)
        if commodities.setdefault(commodity.code, commodity) is not commodity:
            raise Fault(each, f"defines {commodity.code} a second time")
    for portfolio in point.unassigned:
        _name_what_is_left(portfolio, point)
    _name_delta_periods(point.unassigned, point.omissions)
    for each in element.iterchildren("curConv"):
        if text_of(each, "fromCur") != text_of(each, "toCur"):
            point.conversions.append(f"{text_of(each, 'fromCur')} to {text_of(each, 'toCur')}")
    for child in element:
        if child.tag not in _ACCOUNTED_FOR and says_something(child) and text_of(child, ".") != "false":
            _name_unread(child, commodities, point.omissions)
    point.portfolios += point.unassigned
    point.commodities += commodities.values()
    point.unassigned = []


def _name_what_is_left(portfolio: Portfolio, point: PointInTime) -> None:
    omissions, commodity = point.omissions, portfolio.commodity
    if not portfolio.instruments:
        return
    if commodity is None:
        omissions.add("pfLink", "portfolios in no combined commodity cannot be margined", portfolio.code)
        return
    if any(each.losses is None for each in portfolio.instruments):
        omissions.add("ra", "contracts with no array of class 1 cannot be margined", portfolio.code)
    if point.reader.own_scales[portfolio] - {1, portfolio.delta_scale}:
        omissions.add_for(portfolio, "sc", "a contract's own delta scale is not applied, only its pfLink's")
    if portfolio in point.futures_style:
        text = "options that settle like futures are valued as if their premium were paid"
        omissions.add_for(portfolio, "valueMeth", text)


def _name_delta_periods(portfolios: list[Portfolio], omissions: Omissions) -> None:
    periods = {
        (portfolio.id, each.id): each.terms.period
        for portfolio in portfolios
        if portfolio.type == "FUT"
        for each in portfolio.instruments
    }
    for portfolio in portfolios:
        if portfolio.type == "OOF" and portfolio.commodity and portfolio.commodity.terms.spreads:
            series = {each.terms for each in portfolio.instruments}
            if any(
                each.underlying and periods.get(each.underlying[1:], each.period) != each.period
                for each in series
            ):
                text = "for spreads, an option's delta counts in its own period and not in its future's"
                omissions.add_for(portfolio, "undC", text)


def _name_unread(element: Element, commodities: dict[str, Commodity], omissions: Omissions) -> None:
    if not element.tag.endswith("Spreads"):
        omissions.add(element.tag, f"<{element.tag}> is not applied", held=())
        return
    spreads = [[text_of(leg, ".") for leg in each.iter("cc")] for each in element]
    spreads = [list(filter(None, codes)) for codes in spreads if any(codes)]
    text = f"inter-commodity credits are not given; the file defines {len(spreads):,}"
    for codes in spreads:
        held = [commodities[code] for code in codes if code in commodities]
        omissions.add(element.tag, text, "/".join(codes), held if len(held) == len(codes) else None)
