"""A government security's terms, from its ISIN and from the names that NDS-OM, CCIL and NSE give it."""

import re
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from marginwatch.importers.values import BadValue, parse_moment
from schemas.messages import SecurityKind

ISIN = re.compile(r"IN[0-9A-Z]{9}\d")
# By the two digits after IN: each state as NDS-OM shortens it.
_STATES = {
    "10": "AP", "11": "AR", "12": "AS", "13": "BR", "14": "GA", "15": "GJ", "16": "HR", "17": "HP",
    "18": "JK", "19": "KA", "20": "KL", "21": "MP", "22": "MH", "23": "MN", "24": "ML", "25": "MZ",
    "26": "NL", "27": "OR", "28": "PN", "29": "RJ", "30": "SK", "31": "TN", "32": "TR", "33": "UP",
    "34": "WB", "35": "CG", "36": "UK", "37": "JH", "38": "PY", "45": "TS", "49": "JK",
}  # fmt: skip
_BILL_DAYS = {"X": "91", "Y": "182", "Z": "364"}
_STRIP = re.compile(r"(?:GS|STOCK) ?(\d\d[A-Z]{3}\d{4}|\d{6}) ?([CP])$")
_KINDS: tuple[tuple[SecurityKind, re.Pattern[str]], ...] = (
    ("strip", _STRIP),
    ("bill", re.compile(r"DTB|CMB|T-? ?BILL|TREASURY BILL|^\d+D\d{6}$")),
    ("frb", re.compile(r"\bFRB|FLOATING|^\d*FR\d{4}")),
    ("sdl", re.compile(r"\b(SDL|SGS|UDAY)\b")),
    ("special", re.compile(r"\b(SPL|SPECIAL|OIL|FERT\w*|FCI|IIGS|INDEXED)\b")),
    ("bond", re.compile(r"^[\d.]+ ?%? *(G\.? ?S\.?|GR|GOVT\.? ?STOCK|GOI|SGRB)[ \d]")),
)


class Terms(NamedTuple):
    """Enough to tell one security from every other, where the maturity is known."""

    kind: SecurityKind
    coupon_pct: Decimal | None
    maturity: date | None
    # A loan's state, a bill's days at issue, or C or P for a coupon's or a principal's strip.
    variety: str = ""

    @property
    def lasting(self) -> "Terms":
        """Without a floater's coupon, which is reset every half year."""
        return self._replace(coupon_pct=None) if self.kind == "frb" else self


def is_outside_segment(isin: str | None, description: str) -> bool:
    """Company debt and gold bonds share lists and trade files with government securities."""
    is_gold = re.search(r"\bSGB|GOLD", description.upper()) is not None
    return is_gold or (isin is not None and not isin[2:4].isdigit())


def terms_of(
    description: str,
    isin: str | None = None,
    maturity: date | None = None,
    coupon_pct: Decimal | None = None,
    kind: SecurityKind | None = None,
) -> Terms | None:
    """None where nothing says what kind it is. Arguments that are given outrank the description."""
    text = " ".join(description.upper().split())
    kind = kind or _kind(text, isin)
    if kind is None:
        return None
    if kind in ("bill", "strip", "frb"):
        coupon_pct = coupon_pct or None
    elif coupon_pct is None and (written := re.match(r"(\d\d?\.\d+|\d\d?(?= ?%| ))", text)):
        coupon_pct = Decimal(written[0])
    return Terms(kind, coupon_pct, maturity or _maturity(text, kind), _variety(text, isin, kind))


def _kind(text: str, isin: str | None) -> SecurityKind | None:
    if isin and isin[2:4] != "00":
        return "sdl"
    if isin and isin[8].isalpha():
        return "strip" if isin[8] in "CP" else "bill"
    return next((kind for kind, pattern in _KINDS if pattern.search(text)), None)


def _maturity(text: str, kind: SecurityKind) -> date | None:
    """Only the names of bills and strips hold the whole date."""
    written = re.search(r"\d\d[A-Z]{3}\d{4}|\d\d/\d\d/\d{4}|\d{8}", text)
    try:
        return parse_moment(written[0])[0] if written and kind in ("bill", "strip") else None
    except BadValue:
        return None


def _variety(text: str, isin: str | None, kind: SecurityKind) -> str:
    if kind == "sdl":
        written = re.search(r" ([A-Z]{2}) (SDL|SGS|UDAY)", text)
        return _STATES.get(isin[2:4], isin) if isin else written[1].replace("OD", "OR") if written else text
    if kind == "bill":
        written = re.match(r"0?(\d{2,3}) ?D", text)
        return _BILL_DAYS.get(isin[8], isin) if isin else written[1] if written else text
    if kind == "strip":
        return isin[8] if isin else text[-1:]
    return ""
