"""Drives a `Market` one message at a time, as the intake does."""

from collections.abc import Iterable
from datetime import date, time

import msgspec

from risk.rulebook.files import layers_of
from risk.rulebook.reference import Reference, ReferenceState
from risk.securities.curve.market import Market, MarketMessage, MarketState
from schemas.derived import Derived, RulebookLoaded, Valuation
from schemas.editions import EDITION
from schemas.events import Curve, Origin
from schemas.messages import Assess, Holiday, RulesChange, Security
from schemas.time import BEFORE_ALL, format_instant, instant_of, parse_instant

_ORIGIN = Origin("feed", 0)


class Feed:
    def __init__(self, own_rules: str | None = None) -> None:
        self.reference = Reference()
        self.reference.load_rulebook(RulebookLoaded(layers=layers_of(own_rules), edition=EDITION), 0)
        self.market = Market(self.reference)
        self.journal: list[tuple[int, Derived]] = []
        self._clock = BEFORE_ALL
        self._count = 0

    def send(self, *messages: MarketMessage) -> list[Derived]:
        """What they add to the journal."""
        start = len(self.journal)
        for message in messages:
            stamp = parse_instant(message.ts)
            self.wait_until(stamp)
            self._count += 1
            if isinstance(message, Holiday):
                self.reference.declare_holiday(message, stamp)
            elif isinstance(message, RulesChange):
                self.reference.change_rules(message, stamp)
            derived = self.market.apply(message, stamp, self._clock, self._count, b"", _ORIGIN)
            self.journal += [(self._clock, each) for each in derived]
        return [each for _, each in self.journal[start:]]

    def open(self, day: date, settlement: date, securities: Iterable[Security]) -> None:
        """Lists the securities, with the holidays that make the day settle when it did."""
        for ordinal in range(day.toordinal() + 1, settlement.toordinal()):
            self.send(Holiday(ts=f"{day}T00:00:00", segment="securities", date=date.fromordinal(ordinal)))
        self.send(*securities)

    def wait_until(self, instant: int) -> None:
        self._clock = max(self._clock, instant)
        while (due := self.market.next_due) <= self._clock:
            self.journal += [(due, each) for each in self.market.fire(due)]

    def assess(self, day: date, at: time) -> Curve:
        valuation = self.send(Assess(ts=format_instant(instant_of(day, at))))[-1]
        if not isinstance(valuation, Valuation) or valuation.curve is None:
            raise RuntimeError("an assessment gave no curve")
        return valuation.curve

    def restart(self) -> None:
        saved = msgspec.json.encode((self.reference.state, self.market.state))
        reference, market = msgspec.json.decode(saved, type=tuple[ReferenceState, MarketState])
        self.reference = Reference(reference)
        self.market = Market(self.reference, market)
