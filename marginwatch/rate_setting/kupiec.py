"""Kupiec's test: could this many exceedances come from a margin that covers 99%?"""

import math
from typing import Literal

from msgspec import Struct

_EXPECTED_SHARE = 0.01
_SIGNIFICANCE = 0.05
# Below this, not one exceedance is expected, so the lack of any shows nothing.
_PERIODS_MIN = 100

Verdict = Literal["too many", "too few", "consistent", "too short to tell"]


class Coverage(Struct):
    periods: int
    exceeded: int
    expected: str
    covered_pct: str
    statistic: float
    p_value: float
    verdict: Verdict


def kupiec(periods: int, exceeded: int) -> Coverage:
    expected = periods * _EXPECTED_SHARE
    outcomes = ((exceeded, expected), (periods - exceeded, periods - expected))
    statistic = max(0.0, 2 * sum(seen * math.log(seen / due) for seen, due in outcomes if seen))
    # The upper tail of chi-squared with one degree of freedom.
    p_value = math.erfc(math.sqrt(statistic / 2))
    verdict: Verdict = "consistent" if periods >= _PERIODS_MIN else "too short to tell"
    if p_value < _SIGNIFICANCE:
        verdict = "too many" if exceeded > expected else "too few"
    covered = f"{100 * (1 - exceeded / periods):.2f}"
    return Coverage(
        periods, exceeded, f"{expected:.1f}", covered, round(statistic, 3), float(f"{p_value:.3g}"), verdict
    )
