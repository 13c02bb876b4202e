"""Reads a SPAN file as a stream: each contract is dropped from the tree as soon as it has been read."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, cast

from lxml import etree

from marginwatch.spn.elements import Element, Fault, text_of
from marginwatch.spn.model import RiskFile
from marginwatch.spn.omissions import of_the_whole
from marginwatch.spn.opening import Source, open_span_file
from marginwatch.spn.organisations import PointInTime, read_organisation
from marginwatch.spn.portfolios import READ_PORTFOLIOS
from schemas.errors import UserError

_CONTRACTS = ("opt", "fut", "phy")
# Where each element that is read belongs. The same tags elsewhere mean something else.
_PARENTS = {
    "series": {"oopPf", "oofPf"},
    **{tag: {"exchange"} for tag in READ_PORTFOLIOS},
    "exchange": {"clearingOrg"},
    "clearingOrg": {"pointInTime"},
    "pointInTime": {"spanFile"},
}
# The tree takes up to thirty times the bytes that it was parsed from.
_UNREAD_BYTES_MAX = 24 * 1024 * 1024
_FEED_BYTES = 64 * 1024


class _Moment(NamedTuple):
    """Sorts in order of time."""

    date: str
    is_settlement: bool
    time: str


def read_risk_file(path: Path) -> RiskFile:
    source = open_span_file(path)
    try:
        with _collector_paused():
            return _Reader(source).read()
    except Fault as fault:
        raise UserError(f"{source.name}, {fault}") from None
    except etree.XMLSyntaxError as error:
        raise UserError(f"{source.name}: the XML is damaged or cut short: {error.msg}") from None


def _new_parser(tags: tuple[str, ...]) -> etree.XMLPullParser:
    return etree.XMLPullParser(
        tag=tags,
        encoding="iso-8859-1",
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        remove_blank_text=True,
        remove_comments=True,
        remove_pis=True,
        collect_ids=False,
    )


@contextmanager
def _collector_paused() -> Iterator[None]:
    """It would go over every contract again and again, and none is garbage."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _parent(element: Element) -> Element:
    parent = element.getparent()
    assert parent is not None, "the root is <spanFile>"
    return parent


class _Reader:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._point = PointInTime()
        self._moments: list[_Moment] = []
        self._latest: PointInTime | None = None

    def read(self) -> RiskFile:
        parser, unread = _new_parser((*_CONTRACTS, *_PARENTS)), 0
        for block in self._source.blocks:
            # A small tree stays in the processor's cache until it is read.
            for start in range(0, len(block), _FEED_BYTES):
                parser.feed(piece := block[start : start + _FEED_BYTES])
                # With entities off, lxml only logs a reference to one, and starts a new document.
                for error in parser.feed_error_log.filter_from_fatals():
                    raise UserError(f"{self._source.name}, line {error.line}: {error.message}")
                unread = 0 if self._take_ended(parser) else unread + len(piece)
            if unread > _UNREAD_BYTES_MAX:
                size = _UNREAD_BYTES_MAX // 2**20
                raise UserError(f"{self._source.name}: runs for over {size} MiB with no contract in it")
        root = parser.close()
        self._take_ended(parser)
        return self._finish(root)

    def _take_ended(self, parser: etree.XMLPullParser) -> bool:
        has_any = False
        for _, element in cast("Iterator[tuple[str, Element]]", parser.read_events()):
            has_any, parent = True, _parent(element)
            if element.tag in _CONTRACTS:
                portfolio = _parent(parent) if parent.tag == "series" else parent
                if portfolio.tag in READ_PORTFOLIOS:
                    if READ_PORTFOLIOS[portfolio.tag][1] != element.tag:
                        raise Fault(element, f"does not belong in <{portfolio.tag}>")
                    self._point.reader.take_contract(element)
            elif parent.tag in _PARENTS[element.tag]:
                self._take(element, parent)
            elif element.tag != "series":
                raise Fault(element, f"does not belong in <{parent.tag}>")
            element.clear()
        return has_any

    def _take(self, element: Element, parent: Element) -> None:
        point = self._point
        if element.tag == "series":
            point.reader.take_series(element)
        elif element.tag in READ_PORTFOLIOS:
            portfolio = point.reader.take_portfolio(element, text_of(parent, "exch"))
            point.unassigned.append(portfolio)
            if portfolio.type.startswith("OO") and text_of(element, "valueMeth") == "FUT":
                point.futures_style.add(portfolio)
        elif element.tag == "exchange":
            for each in element:
                if len(each) and each.tag.endswith("Pf"):
                    text = f"portfolios of the kind <{each.tag}> are not read"
                    point.omissions.add(each.tag, text, text_of(each, "pfCode"))
        elif element.tag == "clearingOrg":
            read_organisation(element, point)
        else:
            is_settlement = text_of(element, "isSetl") in ("1", "true")
            moment = _Moment(text_of(element, "date"), is_settlement, text_of(element, "time"))
            self._moments.append(moment)
            if moment == max(self._moments):
                self._latest = point
            self._point = PointInTime()

    def _finish(self, root: Element) -> RiskFile:
        name, point = self._source.name, self._latest
        if not (version := text_of(root, "fileFormat") or "4").startswith("4"):
            raise UserError(f"{name}: is of format {version[:20]}; only 4.00 is read")
        if point is None or not any(each.instruments for each in point.portfolios):
            raise UserError(f"{name}: has no contracts under spanFile/pointInTime/clearingOrg/exchange")
        moment, omissions = max(self._moments), point.omissions
        if len(self._moments) > 1:
            text = f"of {len(self._moments)} points in time only the latest is used"
            omissions.add("pointInTime", text, f"{moment.date} {moment.time}".strip(), held=())
        if point.reader.has_other_classes:
            omissions.add("ra", "arrays of a class other than 1 are not used", held=())
        for other in self._source.others:
            omissions.add("zip", "other files in the zip are not read", other)
        listed = omissions.listed() + of_the_whole(point.commodities, point.conversions)
        created = text_of(root, "created")
        return RiskFile(
            name, created, moment.date, moment.is_settlement, point.portfolios, point.commodities, listed
        )
