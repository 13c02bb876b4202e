"""Reads a combined commodity: its portfolios, calendar spreads and short option minimum."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from marginwatch.span.elements import Element, Fault, number_of, of_first_class, text_of
from marginwatch.span.model import Commodity, Leg, Portfolio, Spread
from marginwatch.span.omissions import Omissions

_ONE = Decimal(1)
# Settings, each with the values under which the method is the one computed.
_USUAL = {
    "riskExponent": ("0",),
    "capAnov": ("0", "false"),
    "procMeth": ("NORMAL",),
    "spotMeth": ("NORMAL", "NONE"),
    "somMeth": ("GROSS",),
    "cmbMeth": ("NONE",),
}
# Read, or of no effect on a margin without inter-commodity credits.
_ACCOUNTED_FOR = {
    *("cc", "name", "currency", "group", "pfLink", "dSpread", "intraTiers", "somTiers"),
    *("scanTiers", "interTiers", "rateTiers", "wfprMeth"),
}
_NOT_COMPUTED = {
    "adjRate": "the factor that derives another class of requirement, such as maintenance, is not applied",
    "spotRate": "delivery month charges are not added",
}


def read_commodity(
    element: Element, organisation: str, portfolios: Mapping[str, list[Portfolio]], omissions: Omissions
) -> Commodity:
    """`portfolios` are by id. Those that it links are given their commodity."""
    commodity = Commodity(organisation, text_of(element, "cc"), text_of(element, "currency"))
    if not commodity.code:
        raise Fault(element, "has no <cc>")
    linked = [each for link in element.iterchildren("pfLink") for each in _link(link, commodity, portfolios)]
    periods = {each.terms.period for portfolio in linked for each in portfolio.instruments}
    commodity.currency = commodity.currency or next((each.currency for each in linked if each.currency), "")
    if any(each.currency not in ("", commodity.currency) for each in linked):
        omissions.add_for(commodity, "currency", "a portfolio's currency is not converted to its commodity's")
    commodity.short_option_minimum = _minimum(element, commodity, periods, omissions)
    tiers = {text_of(tier, "tn"): _within(tier, periods) for tier in element.iterfind("intraTiers/tier")}
    spreads = [_spread(each, commodity, tiers, periods, omissions) for each in element.iterchildren("dSpread")]
    commodity.spreads = sorted(filter(None, spreads), key=lambda spread: spread.priority)
    if any(frozenset() < _within(tier, periods) < periods for tier in element.iterfind("scanTiers/tier")):
        omissions.add_for(commodity, "scanTiers", "all periods are scanned together, and not tier by tier")
    _name_the_rest(element, commodity, omissions)
    return commodity


def says_something(element: Element) -> bool:
    """Some exchanges leave empty templates, and zeros, for what they do not use."""
    return any(text.strip("0. \t\r\n") for text in map(str, element.itertext()))


def _link(link: Element, commodity: Commodity, portfolios: Mapping[str, list[Portfolio]]) -> list[Portfolio]:
    exchange, type_ = text_of(link, "exch"), text_of(link, "pfType")
    found = [
        each
        for each in portfolios.get(text_of(link, "pfId"), ())
        if exchange in ("", each.exchange) or not each.exchange
        if type_ in ("", each.type)
    ]
    if len(found) > 1:
        raise Fault(link, f"fits {len(found)} portfolios")
    for portfolio in found:
        if portfolio.commodity not in (None, commodity):
            raise Fault(link, f"puts {portfolio.code} in a second combined commodity")
        portfolio.commodity, portfolio.delta_scale = commodity, number_of(link, "sc", _ONE)
    return found


def _within(tier: Element, periods: set[str]) -> frozenset[str]:
    """A bound of a month takes in every day and week of that month."""
    first, last = (text_of(tier, tag) for tag in ("sPe", "ePe"))
    first, last = (bound if bound.strip("0") else "" for bound in (first, last))
    return frozenset(each for each in periods if first <= each.ljust(len(first), "~") and each[: len(last)] <= last)


def _rate(element: Element) -> Decimal | None:
    rate = of_first_class(element, "rate")
    if rate is not None and number_of(rate, "val") < 0:
        raise Fault(rate, "is below zero")
    return None if rate is None else number_of(rate, "val")


def _minimum(element: Element, commodity: Commodity, periods: set[str], omissions: Omissions) -> Decimal:
    tiers = element.findall("somTiers/tier")
    rates = [_rate(tier) for tier in tiers]
    if any(rate is None and tier.find("rate") is not None for tier, rate in zip(tiers, rates, strict=True)):
        omissions.add_for(commodity, "somTiers", "a short option minimum with no rate of class 1 is left out")
    highest = max(filter(None, rates), default=Decimal(0))
    covered = {each for tier in tiers for each in _within(tier, periods)}
    if highest and (len(set(rates)) > 1 or covered < periods):
        text = "the short option minimum is not by tier: its highest rate is charged in every period"
        omissions.add_for(commodity, "somTiers", text)
    return highest


def _spread(
    element: Element,
    commodity: Commodity,
    tiers: Mapping[str, frozenset[str]],
    periods: set[str],
    omissions: Omissions,
) -> Spread | None:
    if not says_something(element):
        return None
    legs = [each for each in element if each.tag.endswith("Leg")]
    legs.sort(key=lambda leg: text_of(leg, "rs"))
    if (method := text_of(element, "chargeMeth")) != "F":
        omissions.add_for(commodity, "chargeMeth", f"calendar spreads of method {method!r} are not charged")
    elif not _is_plain_pair(legs, commodity):
        text = "spreads that are not of two periods or tiers, on sides A and B, are not charged"
        omissions.add_for(commodity, "dSpread", text)
    elif (rate := _rate(element)) is None:
        omissions.add_for(commodity, "dSpread", "spreads with no rate of class 1 are not charged")
    else:
        a, b = (_leg(each, tiers, periods) for each in legs)
        return Spread(int(number_of(element, "spread")), rate, a, b) if a.periods and b.periods else None
    return None


def _is_plain_pair(legs: Sequence[Element], commodity: Commodity) -> bool:
    return [text_of(leg, "rs") for leg in legs] == ["A", "B"] and all(
        leg.tag in ("pLeg", "tLeg") and text_of(leg, "cc") in ("", commodity.code) for leg in legs
    )


def _leg(element: Element, tiers: Mapping[str, frozenset[str]], periods: set[str]) -> Leg:
    if (ratio := number_of(element, "i", _ONE)) <= 0:
        raise Fault(element, "has a ratio <i> that is not above zero")
    if element.tag == "pLeg":
        if not (period := text_of(element, "pe")):
            raise Fault(element, "has no <pe>")
        return Leg(frozenset(periods & {period}), ratio)
    if (tier := text_of(element, "tn")) not in tiers and tier != "0":
        raise Fault(element, f"names tier {tier!r}, which is not in <intraTiers>")
    return Leg(tiers.get(tier, frozenset(periods)), ratio)


def _name_the_rest(element: Element, commodity: Commodity, omissions: Omissions) -> None:
    for child in element:
        tag = child.tag
        if tag in _ACCOUNTED_FOR or not says_something(child):
            continue
        if tag not in _USUAL:
            omissions.add_for(commodity, tag, _NOT_COMPUTED.get(tag, f"<{tag}> is not applied"))
        elif (value := text_of(child, ".")) not in _USUAL[tag]:
            omissions.add_for(commodity, tag, f"<{tag}> is {value[:40]}, and is taken as {_USUAL[tag][0]}")
    for tag in ("applyBasisRisk", "cmbMeth"):
        if any(text_of(each, ".") not in ("", "0", "false", "NONE") for each in element.iterfind(f"pfLink/{tag}")):
            omissions.add_for(commodity, tag, f"a portfolio's <{tag}> is not applied")
