"""Collateral, re-pledges and limits, sized to the trades that will follow.

Most members and trading members stay clear, some pass an alert level, and a few breach. Most of those
are topped up late in the session. The margin here is only an estimate for sizing: the engine works out
the real one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.random import Generator

from marginwatch.generate.accounts import NONE, Accounts, member_name, tm_name
from marginwatch.generate.draws import Floats, Integers
from schemas.messages import Collateral, Contract, Limit, MarginRates, Member, Message

_ELM_PCT = Decimal("1.25")
# Generated, of the order that the exchange charges. Crude's are of the order of its 2020 measures.
_INITIAL_PCT = {"CRUDEOIL": 100, "NATURALGAS": 22, "SILVER": 14, "GOLD": 7}
_OTHER_INITIAL_PCT = 10
_CRUDE_ADDITIONAL_PER_BARREL = 900
# Shares of the population, each with its lowest and highest utilisation.
Mix = tuple[tuple[float, float, float], ...]
_BY_THE_END: Mix = ((0.05, 1.25, 1.6), (0.11, 0.65, 0.95), (0.84, 0.2, 0.5))
_TOPPED_UP_SHARE = 0.7
_REPLEDGING_SHARE = 0.05
_ROUNDING_RUPEES = 100_000


def margin_rates(contracts: Sequence[Contract], ts: str) -> Iterator[MarginRates]:
    for commodity in sorted({contract.commodity for contract in contracts}):
        initial_pct = Decimal(_INITIAL_PCT.get(commodity, _OTHER_INITIAL_PCT))
        yield MarginRates(ts=ts, commodity=commodity, initial_pct=initial_pct, elm_pct=_ELM_PCT)


def estimate_margins(
    contracts: Sequence[Contract], accounts: Accounts, account: Integers, contract: Integers, lots: Integers
) -> Floats:
    """Rupees for each account, given its trades as three columns; `lots` is signed."""
    pairs, pair = np.unique(account * len(contracts) + contract, return_inverse=True)
    owner, held = np.divmod(pairs, len(contracts))
    net = np.bincount(pair, lots, len(pairs))
    is_option = np.array([each.kind != "future" for each in contracts])
    charged = np.where(is_option[held], np.maximum(-net, 0), np.abs(net))
    return np.asarray(np.bincount(owner, charged * lot_margins(contracts)[held], len(accounts)), np.float64)


def lot_margins(contracts: Sequence[Contract]) -> Floats:
    """A short option is taken to cost what its future does."""
    closes = {each.contract: each.previous_close or 0 for each in contracts}
    margins = []
    for each in contracts:
        value = abs(closes[each.underlying or each.contract]) * float(each.multiplier)
        pct = _INITIAL_PCT.get(each.commodity, _OTHER_INITIAL_PCT) + float(_ELM_PCT)
        barrels = float(each.lot_units) if each.commodity == "CRUDEOIL" else 0
        margins.append(value * pct / 100 + barrels * _CRUDE_ADDITIONAL_PER_BARREL)
    return np.array(margins)


def draw_utilisations(random: Generator, count: int, mix: Mix = _BY_THE_END) -> Floats:
    """Dealt by rank rather than by chance, so that a small population has its breaches too."""
    shares, lows, highs = np.array(mix).T
    group = np.cumsum(shares).searchsorted(random.permutation(count) / count, side="right")
    utilisations: Floats = random.uniform(lows[group], highs[group])
    return utilisations


def round_up(rupees: float) -> Decimal:
    return Decimal(int(rupees // _ROUNDING_RUPEES + 1) * _ROUNDING_RUPEES)


@dataclass(frozen=True)
class Funding:
    accounts: Accounts
    repledges: Floats  # by account
    collateral: Floats  # by member
    limits: Floats  # by trading member
    rescued_members: list[int]
    rescued_tms: list[int]

    def opening(self, ts: str) -> Iterator[Message]:
        for member, amount in enumerate(self.collateral.tolist()):
            name = member_name(member)
            yield Member(ts=ts, member=name, segment="commodity")
            yield Collateral(ts=ts, id=f"DEPOSIT-{name}", member=name, amount=round_up(amount))
        for tm in range(self.accounts.trading_members):
            yield self._limit(ts, tm, 1)
        for row in np.flatnonzero(self.repledges).tolist():
            names = self.accounts.names(row)
            yield Collateral(
                ts=ts,
                id=f"REPLEDGE-{row}",
                member=names["member"],
                tm=names.get("tm"),
                client=names.get("client"),
                amount=round_up(self.repledges[row]),
            )

    def top_ups(self, ts: str) -> Iterator[Message]:
        """Doubles the collateral or limit of those that are rescued."""
        for member in self.rescued_members:
            name = member_name(member)
            yield Collateral(
                ts=ts, id=f"TOP-UP-{name}", member=name, amount=round_up(self.collateral[member])
            )
        for tm in self.rescued_tms:
            yield self._limit(ts, tm, 2)

    def _limit(self, ts: str, tm: int, times: int) -> Limit:
        member = member_name(self.accounts.member_of_tm[tm])
        return Limit(ts=ts, member=member, tm=tm_name(tm), amount=round_up(self.limits[tm] * times))


def draw_funding(random: Generator, accounts: Accounts, margins: Floats) -> Funding:
    repledges = margins * random.uniform(0.2, 1.3, len(accounts))
    repledges[random.random(len(accounts)) >= _REPLEDGING_SHARE] = 0
    repledges[: accounts.members] = 0
    excess = np.maximum(margins - repledges, 0)
    under_tm = accounts.tm != NONE
    tm_margins = np.bincount(accounts.tm[under_tm], excess[under_tm], accounts.trading_members)
    member_margins = np.bincount(accounts.member, excess, accounts.members)
    member_use = draw_utilisations(random, accounts.members)
    tm_use = draw_utilisations(random, accounts.trading_members)
    return Funding(
        accounts,
        repledges,
        member_margins / member_use,
        tm_margins / tm_use,
        _rescued(member_use),
        _rescued(tm_use),
    )


def _rescued(utilisations: Floats) -> list[int]:
    breached: list[int] = np.flatnonzero(utilisations > 1).tolist()
    return breached[: round(len(breached) * _TOPPED_UP_SHARE)]
