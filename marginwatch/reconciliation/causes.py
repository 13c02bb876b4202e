"""The likely cause of one account's difference. Each is offered only if the figures bear it out.

Amounts are paise, and a gap is the statement's figure less ours.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from marginwatch.reconciliation.headings import TOTAL
from risk.commodity.units import counted, money, plain
from risk.members.breakdown import Leg

OTHER = "other"  # what the statement's total holds beyond its columns
_UNITS = {10**5: "lakh", 10**7: "crore", 10**3: "thousand", 10**6: "million"}
_RATE_STEPS = (100, 25, 1)  # hundredths of a point; a round rate is likelier than an odd one that also fits
_IN_POINTS = 10_000
# A rate or a lot is evidence only if its step is so many times the rounding, or any gap would fit one.
_ODDS = 50


class Cause(NamedTuple):
    kind: str
    component: str
    text: str


@dataclass(slots=True)
class Case:
    figures: dict[str, tuple[int, int]]  # ours and theirs, by component as the statement has them
    ours: dict[str, int]  # by our own components
    legs: list[Leg]
    step: int  # the least amount that the statement can show
    allowed: int
    after_collateral: int | None


def causes_of(case: Case) -> list[Cause]:
    return _Inquiry(case).causes()


class _Inquiry:
    def __init__(self, case: Case) -> None:
        self._case, self._figures, self._legs = case, case.figures, case.legs
        self._ours, self._theirs = map(sum, zip(*case.figures.values(), strict=True))
        self._gaps = {name: theirs - ours for name, (ours, theirs) in case.figures.items()}
        # We round each lot to the paisa, and they may round only the account.
        self._slack = case.step + sum(abs(leg.lots) for leg in case.legs)

    def causes(self) -> list[Cause]:
        for whole in (self._unit, self._rounding, self._collateral, self._lots, self._price):
            if cause := whole():
                return [cause]
        least = max(self._case.allowed, self._slack - 1)
        gaps = {name: gap for name, gap in self._gaps.items() if abs(gap) > least}
        gaps = gaps or {name: gap for name, gap in self._gaps.items() if gap}
        found = list(self._booked_elsewhere(gaps))
        return found + [
            self._of_component(name, gaps[name]) for name in sorted(gaps, key=lambda n: -abs(gaps[n]))
        ]

    def _is_near(self, one: float, other: float) -> bool:
        return abs(one - other) < self._slack

    def _unit(self) -> Cause | None:
        for unit, name in _UNITS.items():
            if abs(self._theirs * unit - self._ours) < min(self._case.step * unit, self._ours // 20):
                return Cause("unit", TOTAL, f"the statement seems to be in {name}s; give --unit {name}")
        return None

    def _rounding(self) -> Cause | None:
        if all(self._is_near(gap, 0) for gap in self._gaps.values()):
            step = self._case.step
            return Cause(
                "rounding", TOTAL, f"rounding to {money(step)}" if step > 1 else "rounding of each lot"
            )
        return None

    def _collateral(self) -> Cause | None:
        net = self._case.after_collateral
        if net is not None and self._is_near(net, self._theirs) and not self._is_near(net, self._ours):
            return Cause("collateral", TOTAL, "the statement is net of the collateral of those below")
        return None

    def _lots(self) -> Cause | None:
        gap, fits = self._theirs - self._ours, {}
        for leg in self._legs:
            whole = sum(leg.one_lot.values())
            count = round(gap / whole) if whole > _ODDS * self._slack else 0
            if not count or not self._is_near(count * whole, gap) or abs(leg.lots) + count < 0:
                continue
            named = (name for name in self._gaps if name not in (TOTAL, OTHER))
            if all(self._is_near(count * leg.one_lot.get(name, 0), self._gaps[name]) for name in named):
                way = "more" if count > 0 else "fewer"
                fits[f"{counted(abs(count), 'lot')} {way} of {leg.contract}"] = abs(count)
        if not fits:
            return None
        return Cause(
            "lots", TOTAL, f"the statement has {' or '.join(sorted(fits, key=fits.__getitem__)[:2])}"
        )

    def _price(self) -> Cause | None:
        charged = [pair for pair in self._figures.values() if any(pair)]
        if len(charged) < 2 or self._ours <= 0 or self._theirs <= 0:
            return None
        ratio = self._theirs / self._ours
        if all(
            self._is_near(ours * ratio, theirs) and not self._is_near(ours, theirs)
            for ours, theirs in charged
        ):
            # Had these been futures alone, another quantity would have shown as whole lots.
            is_plain = self._legs and all(leg.one_lot and not leg.spread_credit for leg in self._legs)
            what = "price" if is_plain else "price or quantity"
            way = "higher" if ratio > 1 else "lower"
            return Cause("price", TOTAL, f"every component is {abs(ratio - 1):.3%} {way}: another {what}")
        return None

    def _booked_elsewhere(self, gaps: dict[str, int]) -> Iterator[Cause]:
        """Takes out of `gaps` those that it explains."""
        for name in [name for name, gap in gaps.items() if gap > 0]:
            short = [other for other, gap in gaps.items() if gap < 0]
            for sources in (*([each] for each in short), short):
                if sources and self._is_near(gaps[name], -sum(gaps[each] for each in sources)):
                    text = f"the statement books {money(gaps[name])} of our {' and '.join(sources)} as {name}"
                    yield Cause("booked_elsewhere", name, text)
                    for each in (name, *sources):
                        del gaps[each]
                    break

    def _of_component(self, name: str, gap: int) -> Cause:
        ours, theirs = self._figures[name]
        is_mixed = name in (TOTAL, OTHER)
        parts = {
            k: v for k, v in self._case.ours.items() if k == name or (is_mixed and k not in self._figures)
        }
        for part, amount in parts.items():
            if self._is_near(gap, -amount):
                return Cause("not_in_statement", part, f"the statement has no {part}")
        has_initial, rate = "initial" in parts, self._rate(name, gap)
        if not ours and theirs and name != TOTAL:
            text = "its total is not the sum of its columns" if name == OTHER else f"we charge no {name}"
            return Cause("not_ours", name, text + (f"; theirs is {rate[0]}% on {rate[1]}" if rate else ""))
        credit = sum(leg.spread_credit for leg in self._legs)
        if has_initial and credit and self._is_near(gap, credit):
            return Cause(
                "spread_benefit", "initial", f"the statement gives no spread benefit; ours is {money(credit)}"
            )
        unrated = ", ".join(sorted({leg.commodity for leg in self._legs if leg.on_fallback and leg.lots}))
        by = rate and _rate_in_words(*rate)
        if has_initial and unrated and (not rate or any(leg.on_fallback for leg in self._legs_of(rate[1]))):
            text = f"{unrated} had no margin_rates, so we charged a fallback rate"
            return Cause("fallback_rate", name, text + (f"; {by}" if by else ""))
        if by:
            return Cause("rate", name, by)
        if has_initial and gap < 0 and (spread := self._unrewarded_spread()):
            return Cause(
                "spread_benefit", name, f"perhaps a benefit on a spread in {spread}, where we give none"
            )
        if (has_initial or name == "premium") and any(leg.is_scanned and leg.lots for leg in self._legs):
            return Cause("options", name, "it has options or risk arrays, whose scenarios may differ")
        return Cause("not_known", name, "not known")

    def _rate(self, name: str, gap: int) -> tuple[str, str] | None:
        """The gap as points on the value of a commodity, of a contract or of everything."""
        values = Counter[str]()
        for leg in self._legs:
            values[leg.commodity] += leg.initial_value if name == "initial" else leg.value
        if len(values) > 1:
            values["every position"] = values.total()
        for leg in self._legs:
            if leg.contract != leg.commodity:
                values[leg.contract] += leg.initial_value if name == "initial" else leg.value
        for step in _RATE_STEPS:
            for subject, value in values.items():
                one = value * step / _IN_POINTS
                count = round(gap / one) if one > _ODDS * self._slack else 0
                if 0 < abs(count * step) <= _IN_POINTS and self._is_near(count * one, gap):
                    return plain(Decimal(count * step) / 100), subject
        return None

    def _legs_of(self, subject: str) -> list[Leg]:
        return [leg for leg in self._legs if subject in (leg.commodity, leg.contract)] or self._legs

    def _unrewarded_spread(self) -> str | None:
        legs = [leg for leg in self._legs if leg.one_lot and not leg.spread_credit]
        longs = {leg.commodity for leg in legs if leg.lots > 0}
        return min(longs & {leg.commodity for leg in legs if leg.lots < 0}, default=None)


def _rate_in_words(points: str, subject: str) -> str:
    size, way = points.lstrip("-"), "lower" if points.startswith("-") else "higher"
    return f"the rate on {subject} is {size} {'point' if size == '1' else 'points'} {way}"
