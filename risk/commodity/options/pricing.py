"""European options on futures. Prices are rupees; volatility and interest are fractions a year."""

import math

from risk.commodity.kernel.compiler import compiled

VOLATILITY_MIN = 0.0001
_VOLATILITY_MAX = 10.0
_HALVINGS = 32


@compiled
def _normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2.0))


@compiled
def black76(sign: float, forward: float, strike: float, deviation: float) -> float:
    """Undiscounted. `sign` is 1 for a call and -1 for a put; `deviation` is volatility x sqrt(years)."""
    d1 = math.log(forward / strike) / deviation + 0.5 * deviation
    return sign * (forward * _normal_cdf(sign * d1) - strike * _normal_cdf(sign * (d1 - deviation)))


@compiled
def bachelier(sign: float, forward: float, strike: float, deviation_rupees: float) -> float:
    """Undiscounted."""
    d = sign * (forward - strike) / deviation_rupees
    return deviation_rupees * (d * _normal_cdf(d) + math.exp(-0.5 * d * d) / math.sqrt(2.0 * math.pi))


@compiled
def option_value(
    sign: float, forward: float, strike: float, volatility: float, years: float, interest: float, mark: float
) -> float:
    """Black-76, or Bachelier where the forward or the strike is not positive.

    Bachelier needs a volatility in rupees: the given one, of the larger of the strike and the
    underlying's `mark`, so that it does not vanish as the price nears zero.
    """
    deviation = volatility * math.sqrt(years)
    if forward > 0 and strike > 0:
        value = black76(sign, forward, strike, deviation)
    else:
        value = bachelier(sign, forward, strike, deviation * max(abs(mark), abs(strike), 1.0))
    return max(value, 0.0) * (math.exp(-interest * years) if interest else 1.0)


@compiled
def implied_volatility(
    sign: float, forward: float, strike: float, price: float, years: float, interest: float
) -> float:
    """0 where no volatility gives this price, as when it is at or below the intrinsic value."""
    low, high = VOLATILITY_MIN, _VOLATILITY_MAX
    floor = option_value(sign, forward, strike, low, years, interest, forward)
    ceiling = option_value(sign, forward, strike, high, years, interest, forward)
    # The margin keeps a price that is intrinsic value, give or take float noise, from implying anything.
    if not floor + 1e-6 < price < ceiling:
        return 0.0
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        if option_value(sign, forward, strike, middle, years, interest, forward) < price:
            low = middle
        else:
            high = middle
    return math.sqrt(low * high)
