"""The text and numbers of an element's children. A fault names its line."""

from decimal import Decimal, InvalidOperation

from lxml.etree import _Element as Element

__all__ = ["FIGURE_MAX", "Element", "Fault", "as_number", "number_of", "of_first_class", "text_of"]

FIGURE_MAX = 10**12
_PLACES_MAX = 30


class Fault(Exception):
    def __init__(self, element: Element, text: str) -> None:
        super().__init__(f"line {element.sourceline}: <{element.tag}> {text}")


def text_of(element: Element, path: str) -> str:
    """Every file is parsed as Latin-1, since some that declare it hold UTF-8."""
    text = (element.findtext(path) or "").strip()
    try:
        return text if text.isascii() else text.encode("latin-1").decode()
    except UnicodeError:
        return text


def as_number(element: Element, tag: str, text: str | None) -> Decimal:
    try:
        number = Decimal(text or "")
        if -FIGURE_MAX < number < FIGURE_MAX and number.adjusted() > -_PLACES_MAX:
            return number
        raise Fault(element, f"has <{tag}> {number:.3g}, which is out of range")
    except InvalidOperation:
        cause = f"<{tag}> {text[:40]!r}, which is not a number" if text else f"no <{tag}>"
        raise Fault(element, f"has {cause}") from None


def number_of(element: Element, tag: str, default: Decimal | None = None) -> Decimal:
    text = text_of(element, tag)
    return default if default is not None and not text else as_number(element, tag, text)


def of_first_class(element: Element, tag: str) -> Element | None:
    """An array or a rate is given once for each class of requirement."""
    found = [each for each in element.iterchildren(tag) if text_of(each, "r") in ("1", "")]
    if len(found) > 1:
        raise Fault(element, f"has {len(found)} <{tag}> of class 1")
    return found[0] if found else None
