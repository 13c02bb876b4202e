"""The fewest lots to close that would lift a suspension."""

from dataclasses import replace
from typing import Literal

from msgspec import Struct

from risk.commodity.units import money
from risk.commodity.views import PRICE_SCALE
from risk.engine.fork import TRIAL_ID, Fork, Leg
from risk.queries.cures import least_amount, market_reasons, reviewed
from risk.queries.standings import StandingRow, row_of, standing_of
from schemas.errors import UserError
from schemas.limits import TRADE_LOTS_MAX
from schemas.messages import Trade


class ClosingTrade(Struct):
    """`held` is signed, and `lots` is not."""

    tm: str | None
    client: str | None
    contract: str
    held: int
    side: Literal["buy", "sell"]
    lots: int


class Closing(Struct, kw_only=True):
    """Either trades at the marks, with the standing that the engine gives `after` them, or an `obstacle`.

    Unless `is_fewest`, they are the fewest that a search has found.
    """

    lots: int | None = None
    is_fewest: bool = False
    trades: list[ClosingTrade] = []
    after: StandingRow | None = None
    obstacle: str | None = None


def closing(trial: Fork, name: str, tm: str | None) -> Closing:
    """For one that the market has suspended. The fork is left as it is."""
    view, member = trial.view, trial.view.members[name]
    standing, now = standing_of(member, tm), view.utilisation(member, tm)
    if "mtm_loss" in standing.reasons:
        return Closing(obstacle="No closing can lift it: a loss stays when its position is closed.")

    def suspends(margin: int) -> bool:
        return bool(market_reasons(reviewed(view, standing, replace(now, margin=margin))))

    if suspends(0):
        return Closing(obstacle="No closing can lift it: its blocks are more than its collateral.")
    snapshot = trial.snapshot()
    unwinding = Fork(snapshot).unwinding(name, tm, least_amount(suspends) - 1)
    legs = unwinding.search()
    if unwinding.excess > 0:
        return Closing(
            obstacle=f"No closing was found that lifts it: {money(unwinding.excess)} too much margin stays. "
            "A contract in delivery cannot be traded, and the premium of options bought back is margin."
        )
    trades, proof = list(map(_trade_of, legs)), Fork(snapshot)
    proof.send(_messages(proof, name, trades))
    after = row_of(proof.view, proof.view.members[name], tm)
    if set(after.reasons) - {"manual"}:
        raise UserError(f"the engine does not bear out the closing that was found for {name}")
    lots = sum(each.lots for each in trades)
    return Closing(lots=lots, is_fewest=unwinding.is_exact or lots == 1, trades=trades, after=after)


def _trade_of(leg: Leg) -> ClosingTrade:
    _, tm, client = leg.account
    return ClosingTrade(tm, client, leg.contract, leg.held, "buy" if leg.lots > 0 else "sell", abs(leg.lots))


def _messages(trial: Fork, member: str, trades: list[ClosingTrade]) -> list[Trade]:
    return [
        Trade(
            ts=trial.now,
            id=f"{TRIAL_ID}{done}",
            member=member,
            tm=each.tm,
            client=each.client,
            contract=each.contract,
            side=each.side,
            lots=min(each.lots - done, TRADE_LOTS_MAX),
            price=trial.view.commodity.contract(each.contract).mark / PRICE_SCALE,
        )
        for each in trades
        for done in range(0, each.lots, TRADE_LOTS_MAX)
    ]
