"""What is kept from one day to the next, as msgspec can write it to JSON and read it back exactly."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

import numpy as np
from msgspec import Struct, structs

from risk.securities.curve.belief import FACTORS, Belief
from schemas.messages import Security

_DOUBLE = np.dtype("<f8")
_ECHO_DECIMALS_MIN = 2


class Heard(Struct, frozen=True, array_like=True, gc=False):
    """A security's prices that would be no news as its close. Zero stands for none."""

    traded: float = 0.0  # its last trade
    given: float = 0.0  # the last close from outside
    closed: float = 0.0  # the close with which the last day opened
    modelled: tuple[float, ...] = ()  # our own last prices

    def is_ours(self, close: Decimal) -> bool:
        """Even if it was rounded on its way back."""
        decimals = max(-int(close.normalize().as_tuple().exponent), _ECHO_DECIMALS_MIN)
        return any(abs(float(close) - price) < 0.501 * 10.0**-decimals for price in self.modelled)

    def is_news(self, close: Decimal) -> bool:
        return float(close) not in (self.traded, self.given, self.closed) and not self.is_ours(close)


class Memory(Struct, frozen=True, forbid_unknown_fields=True):
    """The closes in force are not in it, but learnt on top of it. So a corrected one leaves no trace."""

    settlement: date | None = None  # of the last prices learnt
    factors: list[float] = []
    distances: dict[str, float] = {}
    linked: list[str] = []
    covariance: bytes = b""  # its lower triangle
    turbulence: float = 1.0
    heard: dict[str, Heard] = {}
    spreads_seen: dict[str, date] = {}  # outside the fit, the settlement date of each one's last trade
    spreads: dict[str, tuple[float, float]] = {}  # and its last price, with its spread over that day's curve

    def belief(self) -> Belief:
        size = FACTORS + len(self.linked)
        covariance, (rows, columns) = np.empty((size, size)), np.tril_indices(size)
        covariance[rows, columns] = covariance[columns, rows] = np.frombuffer(self.covariance, _DOUBLE)
        belief = Belief(np.array(self.factors), self.distances, self.linked, covariance, self.turbulence)
        return belief.linking([name for name in self.linked if name in self.distances])

    def believing(self, belief: Belief, settlement: date) -> "Memory":
        figures = (belief.factors, belief.covariance, [*belief.distances.values(), belief.turbulence])
        if not all(np.isfinite(each).all() for each in figures):
            return self  # A checkpoint could not hold it.
        triangle = belief.covariance[np.tril_indices(len(belief.covariance))]
        return structs.replace(
            self,
            settlement=settlement,
            factors=belief.factors.tolist(),
            distances=belief.distances,
            linked=belief.linked,
            covariance=triangle.astype(_DOUBLE).tobytes(),
            turbulence=belief.turbulence,
        )

    def without(self, name: str) -> "Memory":
        """For a security whose yields were worked out from the wrong terms."""
        distances = {key: bp for key, bp in self.distances.items() if key != name}
        spreads = {key: each for key, each in self.spreads.items() if key != name}
        return structs.replace(self, distances=distances, spreads=spreads)

    def with_models_of(self, other: "Memory") -> "Memory":
        heard = {
            name: structs.replace(self.heard.get(name, theirs), modelled=theirs.modelled)
            for name, theirs in other.heard.items()
        }
        return structs.replace(self, heard=self.heard | heard)

    def past(self, securities: Iterable[Security]) -> "Memory":
        """For which these securities' closes are no news."""
        heard = {
            each.security: structs.replace(self.heard[each.security], closed=float(each.previous_close or 0))
            for each in securities
            if each.security in self.heard
        }
        return structs.replace(self, heard=self.heard | heard)

    def is_news(self, name: str, close: Decimal | None) -> bool:
        return close is not None and self.heard.get(name, Heard()).is_news(close)

    def is_ours(self, name: str, close: Decimal | None) -> bool:
        return close is not None and self.heard.get(name, Heard()).is_ours(close)
