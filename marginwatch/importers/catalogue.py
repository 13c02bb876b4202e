"""The securities that the files name between them, each under one name: its ISIN, where any file has it."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from marginwatch.importers.descriptions import Terms
from marginwatch.importers.gathered import Gathered, ListedSecurity, Quote
from marginwatch.importers.names import security_name
from schemas.messages import Security

# Unverified stand-ins, for both haircut and margin factor: (years left, at most; per cent).
_STAND_IN_PCT = ((1, "0.5"), (5, "1"), (10, "2"), (15, "3"), (1_000, "4"))
_STAND_IN_EXTRA_PCT = {"sdl": 2, "special": 2, "strip": 2}


class Catalogue:
    def __init__(self, gathered: Gathered) -> None:
        self._findings = gathered.findings
        self._known = dict(gathered.securities)
        self._by_terms: dict[Terms, set[str]] = defaultdict(set)
        self._by_description: dict[str, set[str]] = defaultdict(set)
        for quote in (*gathered.quotes, *gathered.past_prices):
            if quote.isin and quote.terms and quote.terms.maturity:
                entry = ListedSecurity(quote.where, quote.isin, quote.description, quote.terms, {})
                self._known.setdefault(quote.isin, entry)
        for each in self._known.values():
            self._by_terms[each.terms.lasting].add(each.name)
            self._by_description[each.description.upper()].add(each.name)

    def __contains__(self, name: str) -> bool:
        return name in self._known

    def name_of(self, quote: Quote) -> str:
        if quote.isin:
            return quote.isin
        assert quote.terms
        assert quote.terms.maturity
        same = self._by_terms.get(quote.terms.lasting, set())
        name = next(iter(same)) if len(same) == 1 else security_name(quote.description, quote.terms.maturity)
        self._known.setdefault(name, ListedSecurity(quote.where, name, quote.description, quote.terms, {}))
        self._by_description[quote.description].add(name)
        return name

    def resolve(self, written: str) -> str:
        """A user's table may call a security by its description, if that fits only one."""
        same = self._by_description.get(written.upper(), set())
        return next(iter(same)) if written not in self._known and len(same) == 1 else written

    def maturity(self, name: str) -> date:
        maturity = self._known[name].terms.maturity
        assert maturity
        return maturity

    def has_margin_factor(self, name: str) -> bool:
        return "margin_factor_pct" in self._known[name].figures

    def security(self, name: str, day: date, close: Decimal | None) -> Security:
        """`close` serves where no list gives one."""
        known = self._known[name]
        kind, coupon_pct, maturity = known.terms.kind, known.terms.coupon_pct, self.maturity(name)
        years = (maturity - day).days / 365.25
        stand_in = next(Decimal(pct) for most, pct in _STAND_IN_PCT if years <= most)
        stand_in += _STAND_IN_EXTRA_PCT.get(kind, 0)
        if not {"haircut_pct", "margin_factor_pct"} <= known.figures.keys():
            text = "has a stand-in haircut or margin factor; give yours as columns of a security list"
            self._findings.note(known.where, text)
        return Security(
            ts="",
            security=name,
            kind=kind,
            maturity=maturity,
            coupon_pct=coupon_pct,
            haircut_pct=known.figures.get("haircut_pct", stand_in),
            margin_factor_pct=known.figures.get("margin_factor_pct", stand_in),
            previous_close=known.figures.get("previous_close", close),
        )
