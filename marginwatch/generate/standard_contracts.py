"""The standard day's 150 futures and 2,000 option series, and how their prices move."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from msgspec import structs
from numpy.random import Generator

from marginwatch.generate.draws import Floats, Integers
from marginwatch.importers.names import contract_name
from schemas.messages import Contract, ContractKind


class _Symbol(NamedTuple):
    name: str
    commodity: str
    multiplier: str
    lot_units: str
    price: float
    popularity: float
    strike_step: float = 0  # 0: it has no options
    option_popularity: float = 0


# Its own table, so that the day stays the same when the importers' specifications change.
_SYMBOLS = (
    _Symbol("CRUDEOIL", "CRUDEOIL", "100", "100", 5200, 7, 50, 34),
    _Symbol("CRUDEOILM", "CRUDEOIL", "10", "10", 5200, 7, 50, 14),
    _Symbol("NATURALGAS", "NATURALGAS", "1250", "1250", 370, 12, 5, 20),
    _Symbol("NATGASMINI", "NATURALGAS", "250", "250", 370, 10, 5, 8),
    _Symbol("GOLD", "GOLD", "100", "1", 134_000, 3, 500, 3),
    _Symbol("GOLDM", "GOLD", "10", "0.1", 134_000, 9, 500, 9),
    _Symbol("SILVER", "SILVER", "30", "30", 195_000, 4, 1000, 3),
    _Symbol("SILVERM", "SILVER", "5", "5", 195_000, 9, 1000, 7),
    _Symbol("COPPER", "COPPER", "2500", "2500", 1100, 4, 10, 1.5),
    _Symbol("ZINC", "ZINC", "5000", "5", 310, 1.5, 2.5, 0.5),
    _Symbol("SILVERMIC", "SILVER", "1", "1", 195_000, 16),
    _Symbol("GOLDPETAL", "GOLD", "1", "0.001", 13_400, 8),
    _Symbol("GOLDTEN", "GOLD", "1", "0.01", 134_000, 3),
    _Symbol("GOLDGUINEA", "GOLD", "1", "0.008", 107_200, 1.5),
    _Symbol("ZINCMINI", "ZINC", "1000", "1", 310, 1.2),
    _Symbol("ALUMINIUM", "ALUMINIUM", "5000", "5", 280, 0.8),
    _Symbol("ALUMINI", "ALUMINIUM", "1000", "1", 280, 0.8),
    _Symbol("LEAD", "LEAD", "5000", "5", 180, 0.2),
    _Symbol("LEADMINI", "LEAD", "1000", "1", 180, 0.2),
    _Symbol("NICKEL", "NICKEL", "250", "250", 1320, 0.1),
    _Symbol("MENTHAOIL", "MENTHAOIL", "360", "360", 920, 0.1),
    _Symbol("ELECDMBL", "ELECDMBL", "50", "50", 3500, 0.1),
    _Symbol("CARDAMOM", "CARDAMOM", "100", "100", 2600, 0.03),
    _Symbol("KAPAS", "KAPAS", "200", "4", 1550, 0.02),
    _Symbol("STEELREBAR", "STEELREBAR", "5", "5", 44_000, 0.02),
)
_VOLATILITY = {"CRUDEOIL": 0.34, "NATURALGAS": 0.62, "SILVER": 0.38, "GOLD": 0.18}
_OTHER_VOLATILITY = 0.22
_MONTH_POPULARITY = (0.74, 0.18, 0.05, 0.015, 0.01, 0.005)
_OPTION_MONTHS = 2
_STRIKES = 50
_CARRY_PER_MONTH = 0.005
_PATH_STEPS = 2_000
# The session moves as far as this much of an ordinary year would: a lively half hour.
_SESSION_YEARS = 1 / 7_000
_OVERNIGHT_YEARS = 1 / 2_000
_GIVEN_VOLATILITY_SHARE = 0.2
_TICK = 0.05
_erf = np.vectorize(math.erf, otypes=[float])


class _Row(NamedTuple):
    symbol: int
    commodity: int
    popularity: float
    forward: float  # the previous close of the future, or of the option's future
    strike: float = 0
    sign: int = 0  # 1 for a call, -1 for a put
    volatility: float = 0
    years: float = 0


@dataclass(frozen=True)
class Board:
    """The contracts, with a column for each thing that trades and ticks are drawn from."""

    contracts: list[Contract]
    symbol: Integers
    popularity: Floats
    is_option: np.typing.NDArray[np.bool_]
    _rows: Floats
    _paths: Floats  # by commodity and step, as a multiple of the previous close

    def prices(self, contract: Integers, progress: Floats) -> Floats:
        """At a fraction of the way through the session. An option is worth Black-76 on its future."""
        _, commodity, _, forward, *terms = self._rows[contract].T
        prices = forward * self._paths[commodity.astype(int), (progress * _PATH_STEPS).astype(int)]
        option = self.is_option[contract]
        prices[option] = _black(prices[option], *(term[option] for term in terms))
        return _on_tick(prices)


def draw_board(random: Generator, day: date, ts: str, with_options: bool) -> Board:
    commodities = sorted({symbol.commodity for symbol in _SYMBOLS})
    contracts, rows = [], []
    for number, symbol in enumerate(_SYMBOLS):
        for month, month_share in enumerate(_MONTH_POPULARITY):
            expiry = day + timedelta(weeks=2 + number % 3 + 4 * month)
            forward = float(_on_tick(np.array(symbol.price * (1 + _CARRY_PER_MONTH * month))))
            row = _Row(number, commodities.index(symbol.commodity), symbol.popularity * month_share, forward)
            future = _future(ts, symbol, expiry, forward)
            contracts.append(future)
            rows.append(row)
            if with_options and symbol.strike_step and month < _OPTION_MONTHS:
                shared = row._replace(popularity=symbol.option_popularity * month_share)
                for option, option_row in _chain(random, day, symbol, future, shared):
                    contracts.append(option)
                    rows.append(option_row)

    volatility = np.array([[_VOLATILITY.get(name, _OTHER_VOLATILITY)] for name in commodities])
    steps = random.normal(0, math.sqrt(_SESSION_YEARS / _PATH_STEPS), (len(commodities), _PATH_STEPS + 1))
    steps[:, 0] = random.normal(0, math.sqrt(_OVERNIGHT_YEARS), len(commodities))
    return Board(
        contracts,
        np.array([row.symbol for row in rows]),
        np.array([row.popularity for row in rows]),
        np.array([row.sign != 0 for row in rows]),
        np.array(rows),
        np.exp(volatility * steps.cumsum(axis=1)),
    )


def _chain(
    random: Generator, day: date, symbol: _Symbol, future: Contract, shared: _Row
) -> list[tuple[Contract, _Row]]:
    expiry = future.expiry - timedelta(days=2)
    years = (expiry - day).days / 365
    at_the_money = round(shared.forward / symbol.strike_step)
    kinds: tuple[tuple[ContractKind, int], ...] = (("call", 1), ("put", -1))
    chain = []
    for away in range(-_STRIKES // 2, _STRIKES // 2):
        strike = (at_the_money + away) * symbol.strike_step
        smile = 1 + 2 * math.log(strike / shared.forward) ** 2
        volatility = round(_VOLATILITY.get(symbol.commodity, _OTHER_VOLATILITY) * smile, 4)
        for kind, sign in kinds:
            # Strikes near the money trade most, and those outside it more than those inside.
            nearness = math.exp(-abs(away) / (5 if away * sign >= 0 else 2))
            terms = (shared.forward, strike, sign, volatility, years)
            row = _Row(shared.symbol, shared.commodity, shared.popularity * nearness, *terms)
            close = float(_on_tick(_black(*np.array(terms).reshape(-1, 1)))[0])
            option = structs.replace(
                future,
                contract=contract_name(symbol.name, expiry, kind, Decimal(str(strike))),
                kind=kind,
                expiry=expiry,
                previous_close=close,
                underlying=future.contract,
                strike=strike,
            )
            if random.random() < _GIVEN_VOLATILITY_SHARE:
                option.volatility_pct = round(volatility * 100, 2)
            chain.append((option, row))
    return chain


def _future(ts: str, symbol: _Symbol, expiry: date, close: float) -> Contract:
    return Contract(
        ts=ts,
        contract=contract_name(symbol.name, expiry),
        commodity=symbol.commodity,
        kind="future",
        expiry=expiry,
        multiplier=Decimal(symbol.multiplier),
        lot_units=Decimal(symbol.lot_units),
        previous_close=close,
    )


def _on_tick(prices: Floats) -> Floats:
    ticked: Floats = (np.maximum(np.rint(prices / _TICK), 1) * _TICK).round(2)
    return ticked


def _black(forward: Floats, strike: Floats, sign: Floats, volatility: Floats, years: Floats) -> Floats:
    deviation = volatility * np.sqrt(years)
    d1 = np.log(forward / strike) / deviation + deviation / 2
    above, beyond = ((1 + _erf(sign * d / math.sqrt(2))) / 2 for d in (d1, d1 - deviation))
    value: Floats = sign * (forward * above - strike * beyond)
    return value
