"""Securities, the curve and collateral."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

from benchmarks.costs.case import Scene, Work, case

_CRORE = 10**7
_TODAY, _SETTLEMENT = date(2025, 12, 17), "2025-12-18"
_LISTED = 100  # where the list is not what grows
_TRADES = 20  # for each unit of size


class _Market(Scene):
    """Every bond pays 7% and closed at par. One in five is the central government's."""

    def __init__(self, securities: int = 0, banks: int = 1) -> None:
        super().__init__(f"{_TODAY}T07:00:00")
        self._ids = 0
        self.play(self.listing(n, after=0) for n in range(securities))
        self.play(self.line("member", member=f"B{n}", segment="securities") for n in range(banks))
        self.play(self.deposit(member=f"B{n}", amount=10_000 * _CRORE) for n in range(banks))

    def listing(self, n: int, **changes: Any) -> bytes:
        maturity = _TODAY + timedelta(days=1_500 + n * 7_919 % 9_000)
        terms: dict[str, Any] = {
            "kind": "sdl" if n % 5 else "bond",
            "coupon_pct": 7,
            "previous_close": 100,
            "haircut_pct": 2,
        }
        return self.line(
            "security", security=f"S{n}", maturity=maturity, margin_factor_pct=1, **terms | changes
        )

    def trade(self, n: int, security: int = 0, member: str = "B0", **fields: Any) -> bytes:
        """A third are sales, so that much is matched and much is not."""
        terms: dict[str, Any] = {
            "face_value": (1 + n % 7) * 10_000,
            "price": 100 + n % 5 / 100,
            "settlement_date": _SETTLEMENT,
        }
        return self.line("security_trade", member=member, **_named(n, security), **terms, **fields)

    def deposit(self, member: str = "B0", **fields: Any) -> bytes:
        self._ids += 1
        return self.line("collateral", id=self._ids, member=member, **fields)

    def pledge(self, security: int, **fields: Any) -> bytes:
        return self.deposit(security=f"S{security}", face_value=_CRORE, **fields)

    def tick(self, security: int = 0, price: float = 99.99, after: float = 1.5) -> bytes:
        self._ids += 1
        terms: dict[str, Any] = {"security": f"S{security}", "price": price, "face_value": 5 * _CRORE}
        return self.line("ndsom_tick", after=after, id=self._ids, **terms)

    def open(self) -> None:
        """Once the first tick has had its refit, every change is assessed for a warning."""
        self.play([self.tick(), self.line("clock", after=10)])

    def day_end(self, after: float = 12 * 3_600, **fields: Any) -> bytes:
        return self.line("day_end", after=after, segment="securities", date=_TODAY, **fields)


def _named(n: int, security: int = 0) -> dict[str, Any]:
    return {"id": n, "security": f"S{security}", "side": "buy" if n % 3 else "sell"}


def _traded(size: int) -> _Market:
    """One bank, with all its trades in one security."""
    market = _Market(_LISTED)
    market.play(market.trade(n) for n in range(_TRADES * size))
    market.open()
    return market


def _with_constituents(size: int) -> _Market:
    market = _Market(_LISTED)
    market.play(market.trade(n, n % _LISTED, client=f"C{n}") for n in range(size))
    market.play(market.pledge(n % _LISTED, client=f"C{n}") for n in range(size))
    market.open()
    return market


def _pledged(size: int) -> _Market:
    """One bank, whose margin puts about half of its pledges under charge."""
    market = _Market(size)
    market.play([market.deposit(amount=-10_000 * _CRORE), *map(market.pledge, range(size))])
    large: dict[str, Any] = {"face_value": 50 * size * _CRORE, "price": 100, "settlement_date": _SETTLEMENT}
    market.play([market.line("security_trade", member="B0", **_named(-1), **large)])
    market.open()
    return market


def _some(size: int) -> range:
    """2% of the trades."""
    return range(0, _TRADES * size, 50)


@case("security_trade")
def trades(size: int) -> Work:
    market = _with_constituents(size)
    return market.playing(market.trade(size + n, n % _LISTED, client=f"C{n % size}") for n in range(5 * size))


@case("trade_cancel")
def cancels(size: int) -> Work:
    market = _traded(size)
    return market.playing(market.line("trade_cancel", member="B0", **_named(n)) for n in _some(size))


@case("trade_cancel")
def cancels_after_the_close(size: int) -> Work:
    market = _traded(size)
    market.play([market.day_end()])
    return market.playing(market.line("trade_cancel", member="B0", **_named(n)) for n in _some(size))


@case("trade_amend")
def amendments(size: int) -> Work:
    market, changes = _traded(size), [{"price": 99}, {"face_value": 5_000}, {"client": "C"}]
    return market.playing(
        market.line("trade_amend", member="B0", new=changes[n % 3], **_named(n)) for n in _some(size)
    )


@case("security")
def master_file(size: int) -> Work:
    market = _Market()
    return market.playing(map(market.listing, range(size)))


@case("security", "refit")
def slow_master_file(size: int) -> Work:
    market = _Market()
    return market.playing([*(market.listing(n, after=1.5) for n in range(size)), market.tick()])


@case("security")
def master_file_of_what_is_held(size: int) -> Work:
    market = _Market(size)
    for client in (None, "own"):
        clients = [{"client": f"C{n}"} if client else {} for n in range(size)]
        market.play(market.trade(n, n, **each) for n, each in enumerate(clients))
        market.play(market.pledge(n, **each) for n, each in enumerate(clients))
    return market.playing(market.listing(n, after=1.5, haircut_pct=3) for n in range(size))


@case("collateral")
def movements_of_many_pledges(size: int) -> Work:
    market = _pledged(size)
    return market.playing(market.pledge(n, after=0) for n in range(size))


@case("security_trade")
def trades_on_many_pledges(size: int) -> Work:
    market = _pledged(size)
    return market.playing(market.trade(n, n, after=0) for n in range(size))


@case("collateral")
def balance(size: int) -> Work:
    market = _pledged(size)
    lines = [{"security": f"S{n}", "face_value": 2 * _CRORE} for n in range(size)]
    return market.playing([market.deposit(balance=lines, after=0)])


def _deposits(market: _Market, size: int, amount: int, **fields: Any) -> Iterator[bytes]:
    for n in range(size):
        expires = _TODAY + timedelta(days=n % 300)
        yield market.deposit(form="fdr" if n % 2 else "equity", amount=amount, expires=expires, **fields)


@case("collateral")
def deposits_half_in_cash(size: int) -> Work:
    market = _Market()
    return market.playing(_deposits(market, size, 1_000 * _CRORE, client="C"))


@case("collateral")
def withdrawals(size: int) -> Work:
    market = _Market()
    market.play(_deposits(market, size, _CRORE))
    return market.playing(_deposits(market, size, -_CRORE))


@case("midnight")
def deposits_that_expire(size: int) -> Work:
    market = _Market()
    market.play(_deposits(market, size, _CRORE))
    return market.playing([market.line("snapshot", after=10 * 86_400)])


@case("ndsom_tick", "refit")
def ticks(size: int) -> Work:
    market = _Market(_LISTED, banks=20)
    market.play(market.trade(n, n % _LISTED, f"B{n // 20}") for n in range(400))
    return market.playing(market.tick(n % _LISTED, 100 + n % 7 / 100) for n in range(size))


@case("ndsom_tick")
def ticks_that_set_no_price(size: int) -> Work:
    """Each is a wrong tens digit, on the other side from the last."""
    market = _traded(1)
    return market.playing(market.tick(5, 80 if n % 2 else 130) for n in range(size))


@case("ndsom_tick")
def ticks_on_many_books(size: int) -> Work:
    market = _with_constituents(size)
    return market.playing(market.tick(n) for n in range(10))


@case("assessment", "midnight")
def empty_days(size: int) -> Work:
    market = _with_constituents(10)
    return market.playing([market.line("snapshot", after=size / 10 * 7 * 86_400)])


@case("volatility_margin")
def volatility_margin(size: int) -> Work:
    market = _with_constituents(size)
    return market.playing(market.line("volatility_margin", pct=n) for n in range(5))


@case("assess", "mtm_call_due")
def calls(size: int) -> Work:
    market = _with_constituents(size)
    market.play(market.tick(n, 95) for n in (0, 0, 5, 5))
    return market.playing([market.line("assess"), market.line("snapshot", after=2 * 3_600)])


@case("holiday")
def holidays(size: int) -> Work:
    market = _traded(size)
    days = (_TODAY + timedelta(days=n + 1) for n in range(size))
    return market.playing(
        market.line("holiday", segment="securities", date=day + timedelta(7)) for day in days
    )


@case("day_end")
def day_end_and_its_correction(size: int) -> Work:
    market = _with_constituents(size)
    return market.playing([market.day_end(), market.day_end(after=1, settlement_prices={"S0": 99.9})])


@case("report")
def reports(size: int) -> Work:
    market = _with_constituents(size)
    return market.playing(market.line("report", member="B0") for _ in range(size))
