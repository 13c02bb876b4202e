"""SPAN's method in fractions, from `risk_array` messages as dicts. It shares no code with the engine."""

from collections import Counter
from fractions import Fraction
from math import floor


def _covers(leg, period):
    if "period" in leg:
        return period == leg["period"]
    return leg.get("first", "") <= period and period[:6] <= leg.get("last", "999999")


def spread_charge(commodity, deltas):
    charge, periods = Fraction(0), sorted(deltas)
    for spread in sorted(commodity.get("spreads", ()), key=lambda each: each["priority"]):
        one, other = spread["legs"]
        ratios = Fraction(one.get("ratio", 1)), Fraction(other.get("ratio", 1))
        for pair in [(a, b) for a in periods if _covers(one, a) for b in periods if _covers(other, b)]:
            if deltas[pair[0]] * deltas[pair[1]] < 0:
                count = min(abs(deltas[period]) / ratio for period, ratio in zip(pair, ratios, strict=True))
                charge += count * Fraction(spread["rate"])
                for period, ratio in zip(pair, ratios, strict=True):
                    deltas[period] -= count * ratio * (1 if deltas[period] > 0 else -1)
    return charge


def requirement(commodities, arrays, lots):
    """In paise. `arrays` and `lots` are by contract."""
    net = Fraction(0)
    for commodity in commodities:
        held = [(arrays[name], n) for name, n in lots.items()]
        held = [(array, n) for array, n in held if array["combined_commodity"] == commodity["name"]]
        scan = max(0, *(sum(n * Fraction(array["losses"][at]) for array, n in held) for at in range(16)))
        deltas = Counter()
        for array, n in held:
            deltas[array["period"]] += n * Fraction(array["delta"])
        options = [(Fraction(array["option_value"]), n) for array, n in held if "option_value" in array]
        minimum = sum(-n for _, n in options if n < 0) * Fraction(commodity.get("short_option_minimum", 0))
        net += max(scan + spread_charge(commodity, deltas), minimum) - sum(value * n for value, n in options)
    return max(floor(100 * net + Fraction(1, 2)), 0)
