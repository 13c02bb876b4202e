"""What is remembered of one day's trading."""

from datetime import date
from decimal import Decimal

from msgspec import Struct

from risk.securities.curve.nss import Parameters
from schemas.events import Cause, LeftOut

LEFT_OUT_MAX = 50  # of each list; the latest are kept


class Tick(Struct, forbid_unknown_fields=True, gc=False):
    id: str
    security: str
    price: Decimal
    face_value: Decimal
    stamp: int
    number: int
    is_far_in_yield: bool = False  # and believed only for being paise off, so it says nothing of the curve

    @property
    def cause(self) -> Cause:
        return Cause("ndsom_tick", self.number, self.id, self.security)

    def left_out(self, reason: str) -> LeftOut:
        return LeftOut(id=self.id, security=self.security, price=quote(self.price), reason=reason)


class Guide(Struct, array_like=True, gc=False):
    """Clean prices near which a trade is believed: with the security's spread, and on the curve itself."""

    expected: float
    on_curve: float
    tolerance: float


class Suspect(Struct, forbid_unknown_fields=True):
    """A trade far from where it was expected."""

    tick: Tick
    move_bp: float
    looks_miskeyed: bool


class Session(Struct, forbid_unknown_fields=True):
    day: date = date.min
    trades: dict[str, Tick] = {}  # each security's last good one, in the order taken
    suspects: dict[str, Suspect] = {}
    witnesses: list[Suspect] = []  # far trades since the market last traded normally
    guides: dict[str, Guide] = {}
    waiting: list[Tick] = []  # for the next refit to give their security a guide
    curve: Parameters | None = None  # the last good fit to trades
    fitted: list[Tick] = []  # and those trades
    failed: bool = False
    warned_late: bool = False
    outliers: list[LeftOut] = []
    passed_over: list[LeftOut] = []
    left_out_count: int = 0

    def take(self, tick: Tick) -> None:
        """As its security's price, unless a later trade already is."""
        last = self.trades.get(tick.security)
        if last is None or last.stamp <= tick.stamp:
            self.trades.pop(tick.security, None)
            self.trades[tick.security] = tick

    def leave_out(self, tick: Tick, reason: str, *, outlier: bool = False) -> None:
        kept = self.outliers if outlier else self.passed_over
        kept.append(tick.left_out(reason))
        del kept[:-LEFT_OUT_MAX]
        self.left_out_count += 1


def quote(price: Decimal) -> str:
    """Four decimals, or the five or six that were sent."""
    text = f"{price:.6f}"
    return text[:-2] + text[-2:].rstrip("0")
