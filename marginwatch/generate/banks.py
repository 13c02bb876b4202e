"""The securities segment's members: their trades, and collateral sized to them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal

import numpy as np
from numpy.random import Generator

from marginwatch.generate.draws import Floats, weighted
from marginwatch.generate.funding import round_up
from schemas.messages import Collateral, Member, Message, Security, SecurityTrade

MARKET_LOT = 5_00_00_000
_PLEDGED_SECURITIES = 3
_CASH_SHARE = 0.1
_MOSTLY_LONG = (0.85, 0.5, 0.65, 0.3)


def bank_name(bank: int) -> str:
    return f"BANK{bank + 1:02}"


def draw_trade(
    random: Generator,
    ts: str,
    number: int,
    bank: int,
    security: str,
    price: Decimal,
    settlement: date,
    buying_shares: Sequence[float] = _MOSTLY_LONG,
) -> SecurityTrade:
    """Each bank leans one way, some of them hard, so that positions build up."""
    buying_share = buying_shares[bank % len(buying_shares)]
    return SecurityTrade(
        ts=ts,
        id=f"G{number}",
        member=bank_name(bank),
        security=security,
        side="buy" if random.random() < buying_share else "sell",
        face_value=Decimal(MARKET_LOT * int(random.geometric(0.45))),
        price=price,
        settlement_date=settlement,
    )


def fund_banks(
    random: Generator,
    ts: str,
    utilisations: Floats,
    securities: Sequence[Security],
    trades: Sequence[SecurityTrade],
) -> Iterator[Message]:
    """Mostly pledged securities, with a little cash."""
    factors = {each.security: float(each.margin_factor_pct) / 100 for each in securities}
    net: dict[tuple[str, str], float] = defaultdict(float)
    for trade in trades:
        consideration = float(trade.face_value * trade.price) / 100
        net[trade.member, trade.security] += consideration if trade.side == "buy" else -consideration
    margins: dict[str, float] = defaultdict(float)
    for (member, security), consideration in net.items():
        margins[member] += abs(consideration) * factors[security]

    eligible = [each for each in securities if each.previous_close and each.kind in ("bond", "bill", "sdl")]
    for bank, utilisation in enumerate(utilisations.tolist()):
        name = bank_name(bank)
        worth = margins[name] / utilisation
        yield Member(ts=ts, member=name, segment="securities")
        cash = round_up(worth * _CASH_SHARE if eligible else worth)
        yield Collateral(ts=ts, id=f"DEPOSIT-{name}", member=name, amount=cash)
        chosen = weighted(random, np.ones(len(eligible)), _PLEDGED_SECURITIES).tolist() if eligible else []
        for number, pledged in enumerate(eligible[row] for row in chosen):
            per_rupee = float((pledged.previous_close or 0) * (100 - pledged.haircut_pct)) / 10_000
            face_value = round_up(worth * (1 - _CASH_SHARE) / _PLEDGED_SECURITIES / max(per_rupee, 0.01))
            yield Collateral(
                ts=ts,
                id=f"PLEDGE-{name}-{number}",
                member=name,
                security=pledged.security,
                face_value=face_value,
            )
