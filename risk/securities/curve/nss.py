"""Nelson-Siegel-Svensson zero rates: continuously compounded, at actual days from settlement over 365."""

from typing import NamedTuple

import numpy as np

from risk.securities.curve.bonds import Floats

_INSTANT_YEARS = 1e-9


class Parameters(NamedTuple):
    """Betas in percent and taus in years, as CCIL publishes them."""

    beta0: float
    beta1: float
    beta2: float
    beta3: float
    tau1: float
    tau2: float

    def zero_rates(self, years: Floats) -> Floats:
        """As fractions."""
        _, decay, slope = _terms(np.array([[self.tau1], [self.tau2]]), years)
        hump = slope - decay
        rates_pct: Floats = self.beta0 + self.beta1 * slope[0] + self.beta2 * hump[0] + self.beta3 * hump[1]
        return rates_pct / 100

    def vector(self) -> Floats:
        """What the fit moves: the betas, and the logs of the taus, which keeps them positive."""
        return np.array([*self[:4], *np.log(self[4:])])

    @classmethod
    def of_vector(cls, vector: Floats) -> "Parameters":
        return cls(*vector[:4].tolist(), *np.exp(vector[4:]).tolist())


def rates_and_gradient(vector: Floats, years: Floats) -> tuple[Floats, Floats]:
    """Zero rates in percent, and their derivative by each element of `Parameters.vector`, a row each."""
    scaled, decay, slope = _terms(np.exp(vector[4:, None]), years)
    hump = slope - decay
    gradient = np.ones((6, len(years)))
    gradient[1] = slope[0]
    gradient[2:4] = hump
    gradient[4:] = vector[2:4, None] * (hump - scaled * decay)
    gradient[4] += vector[1] * hump[0]
    return vector[:4] @ gradient[:4], gradient


def _terms(taus: Floats, years: Floats) -> tuple[Floats, Floats, Floats]:
    scaled = np.maximum(years, _INSTANT_YEARS) / taus
    fall = np.expm1(-scaled)
    return scaled, fall + 1, -fall / scaled
