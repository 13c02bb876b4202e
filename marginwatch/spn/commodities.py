"""Reads a combined commodity: its portfolios, calendar spreads and short option minimum."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from marginwatch.spn.elements import Element, Fault, number_of, of_first_class, text_of
from marginwatch.spn.model import Commodity, Portfolio
from marginwatch.spn.omissions import Omissions
from schemas.limits import SPREADS_MAX
from schemas.messages import CalendarSpread, CombinedCommodity, SpreadLeg

_ONE = Decimal(1)
_PRIORITY_MAX = 10**9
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
    if not (code := text_of(element, "cc")):
        raise Fault(element, "has no <cc>")
    commodity = Commodity(organisation, text_of(element, "currency"), CombinedCommodity(name=code))
    linked = [each for link in element.iterchildren("pfLink") for each in _link(link, commodity, portfolios)]
    periods = {each.terms.period for portfolio in linked for each in portfolio.instruments}
    commodity.currency = commodity.currency or next((each.currency for each in linked if each.currency), "")
    if any(each.currency not in ("", commodity.currency) for each in linked):
        omissions.add_for(commodity, "currency", "a portfolio's currency is not converted to its commodity's")
    try:
        minimum, spreads = (
            _minimum(element, commodity, periods, omissions),
            _spreads(element, commodity, omissions),
        )
        commodity.terms = CombinedCommodity(name=code, short_option_minimum=minimum, spreads=spreads)
    except ValueError as error:
        raise Fault(element, f"{code} has a figure out of range: {error}") from None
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


def _bounds(tier: Element) -> tuple[str, str]:
    """Empty where there is none."""
    first, last = (text_of(tier, tag) for tag in ("sPe", "ePe"))
    return first if first.strip("0") else "", last if last.strip("0") else ""


def _within(tier: Element, periods: set[str]) -> frozenset[str]:
    """A bound of a month takes in every day and week of that month."""
    first, last = _bounds(tier)
    return frozenset(each for each in periods if first <= each and each[: len(last)] <= last)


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
    tiered = [(_within(tier, periods), rate or Decimal(0)) for tier, rate in zip(tiers, rates, strict=True)]
    by_period = {
        period: max((rate for within, rate in tiered if period in within), default=Decimal(0))
        for period in periods
    }
    highest = max(by_period.values(), default=Decimal(0))
    commodity.minimums = {period: rate for period, rate in by_period.items() if rate != highest}
    return highest


def _spreads(element: Element, commodity: Commodity, omissions: Omissions) -> list[CalendarSpread]:
    tiers = {"0": ("", "")} | {
        text_of(each, "tn"): _bounds(each) for each in element.iterfind("intraTiers/tier")
    }
    spreads = [_spread(each, commodity, tiers, omissions) for each in element.iterchildren("dSpread")]
    if len(spreads) > SPREADS_MAX:
        raise Fault(element, f"has over {SPREADS_MAX:,} spreads")
    return list(filter(None, spreads))


def _spread(
    element: Element, commodity: Commodity, tiers: Mapping[str, tuple[str, str]], omissions: Omissions
) -> CalendarSpread | None:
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
        if not 0 <= (priority := int(number_of(element, "spread"))) <= _PRIORITY_MAX:
            raise Fault(element, f"has a priority <spread> that is not from 0 to {_PRIORITY_MAX:,}")
        return CalendarSpread(priority=priority, rate=rate, legs=[_leg(each, tiers) for each in legs])
    return None


def _is_plain_pair(legs: Sequence[Element], commodity: Commodity) -> bool:
    return [text_of(leg, "rs") for leg in legs] == ["A", "B"] and all(
        leg.tag in ("pLeg", "tLeg") and text_of(leg, "cc") in ("", commodity.code) for leg in legs
    )


def _leg(element: Element, tiers: Mapping[str, tuple[str, str]]) -> SpreadLeg:
    ratio = number_of(element, "i", _ONE)
    if element.tag == "pLeg":
        if not (period := text_of(element, "pe")):
            raise Fault(element, "has no <pe>")
        return SpreadLeg(period=period, ratio=ratio)
    if (tier := text_of(element, "tn")) not in tiers:
        raise Fault(element, f"names tier {tier!r}, which is not in <intraTiers>")
    return SpreadLeg(first=tiers[tier][0] or None, last=tiers[tier][1] or None, ratio=ratio)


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
        if any(
            text_of(each, ".") not in ("", "0", "false", "NONE") for each in element.iterfind(f"pfLink/{tag}")
        ):
            omissions.add_for(commodity, tag, f"a portfolio's <{tag}> is not applied")
