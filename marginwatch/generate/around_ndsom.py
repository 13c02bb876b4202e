"""Generated banks around real NDS-OM days."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, time
from decimal import Decimal

from numpy.random import Generator

from marginwatch.generate import banks
from marginwatch.generate.draws import by_rank, weighted
from marginwatch.generate.funding import Mix, draw_utilisations
from marginwatch.importers.importing import Imported
from marginwatch.importers.securities_days import OPENS, TradingDay
from risk.rulebook.reference import Reference
from schemas.messages import Holiday, Report, Security

_BANKS = 24
# Against the initial margin on the first day's trades. A collected call comes on top.
_ON_THE_FIRST_DAY: Mix = ((0.2, 0.7, 0.85), (0.8, 0.25, 0.55))
_OPENING_TRADES_PER_BANK = 25
_SHARE_OF_TICKS = 0.5
# As many lean short as long, since a real day may go either way.
_BUYING_SHARES = (0.95, 0.05, 0.5, 0.75, 0.25)
# Where no list gives a margin factor, it covers this move in yield.
_COVERED_BP = 15
_USUAL_YIELD = 0.07
_REPORTED = time(18)


def add_banks(imported: Imported, random: Generator) -> None:
    days, timeline = imported.trading_days, imported.timeline
    if not days:
        return
    calendar = Reference()
    for message in timeline.in_order():
        if isinstance(message, Holiday):
            calendar.declare_holiday(message, 0)
    securities: dict[str, Security] = {}
    closes: dict[str, Decimal] = {}
    for day in days:
        for security in day.listed:
            if not imported.catalogue.has_margin_factor(security.security):
                security.margin_factor_pct = _margin_factor_pct(security, day.day)
            if security.previous_close:
                closes[security.security] = security.previous_close
        settlement = calendar.settlement_day("securities", day.day, 1)
        securities |= {each.security: each for each in day.listed}
        securities = {name: each for name, each in securities.items() if each.maturity > settlement}
        trades = []
        for number, (at, bank, name, price) in enumerate(_deals(random, day, securities, closes), 1):
            trades.append(banks.draw_trade(random, "", number, bank, name, price, settlement, _BUYING_SHARES))
            timeline.add(day.day, at, trades[-1])
        if day is days[0]:
            utilisations = draw_utilisations(random, _BANKS, _ON_THE_FIRST_DAY)
            lasting = [each for each in securities.values() if each.maturity > days[-1].day]
            known = {each.security for each in lasting}
            margined = [trade for trade in trades if trade.security in known]
            timeline.add(day.day, time.min, *banks.fund_banks(random, "", utilisations, lasting, margined))
        closes |= {tick.security: tick.price for _, tick in day.ticks}
    timeline.add(days[-1].day, _REPORTED, *(Report(ts="", member=banks.bank_name(n)) for n in range(_BANKS)))


def _deals(
    random: Generator, day: TradingDay, securities: dict[str, Security], closes: dict[str, Decimal]
) -> Iterator[tuple[time, int, str, Decimal]]:
    """Books are taken on at the previous closes, in what trades most. Then banks join real trades."""
    sizes = by_rank(_BANKS, 0.5)
    ticks = [(at, tick) for at, tick in day.ticks if tick.security in securities]
    liquidity = Counter(tick.security for _, tick in ticks if tick.security in closes)
    if names := list(liquidity):
        count = _BANKS * _OPENING_TRADES_PER_BANK
        chosen = weighted(random, [each**2 for each in liquidity.values()], count).tolist()
        for bank, row in zip(weighted(random, sizes, count).tolist(), chosen, strict=True):
            yield OPENS, bank, names[row], closes[names[row]]
    for (at, tick), bank in zip(ticks, weighted(random, sizes, len(ticks)).tolist(), strict=True):
        if random.random() < _SHARE_OF_TICKS:
            yield at, bank, tick.security, tick.price


def _margin_factor_pct(security: Security, day: date) -> Decimal:
    years = max((security.maturity - day).days / 365, 0.25)
    duration = (1 - (1 + _USUAL_YIELD) ** -years) / _USUAL_YIELD if security.coupon_pct else years
    return Decimal(f"{duration * _COVERED_BP / 100:.2f}")
