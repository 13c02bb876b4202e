"""The securities margin and the intraday MTM call, from scratch in fractions. It uses no engine code.

Prices are given to it: the curve has tests of its own.
"""

from collections import Counter, defaultdict
from copy import copy
from datetime import timedelta
from functools import cache

import QuantLib as ql

from tests.support.figures import exact, pct, text, to_paisa


@cache
def days_accrued(maturity, settlement):
    matures, settles = (ql.Date(str(day), "%Y-%m-%d") for day in (maturity, settlement))
    coupons = (matures - ql.Period(6 * periods, ql.Months) for periods in range(200))
    last = next(coupon for coupon in coupons if coupon <= settles)
    return ql.Thirty360(ql.Thirty360.European).dayCount(last, settles)


class BookOracle:
    """One book. A trade is (security, settlement date, signed face value, price)."""

    def __init__(self, securities, charge_order, gains_offset_losses):
        self.securities, self.charge_order, self.gains_offset = securities, charge_order, gains_offset_losses
        self.closes = {name: exact(terms["previous_close"]) for name, terms in securities.items()}
        self.trades, self.pledged, self.calls = {}, Counter(), []
        self.cash = self.volatility = self.mtm_at_close = self.collected = 0
        self.at_close, self.holidays = set(), set()

    def settles(self, day):
        while day.isoweekday() > 5 or day in self.holidays:
            day += timedelta(days=1)
        return day

    def groups(self):
        """First in, first out: the earliest buys meet the earliest sells, as far as both go."""
        groups = defaultdict(list)
        for security, settlement, face, price in self.trades.values():
            groups[security, self.settles(settlement)].append((face, price))
        for (security, settlement), trades in groups.items():
            matched = min(sum(max(side * face, 0) for face, _ in trades) for side in (1, -1))
            left, loss, unmatched = {1: matched, -1: matched}, 0, []
            for face, price in trades:
                side = 1 if face > 0 else -1
                part = min(abs(face), left[side])
                left[side] -= part
                loss += side * part * price / 100
                unmatched.append((face - side * part, price))
            yield security, settlement, loss, unmatched

    def haircut(self, security):
        return pct(self.securities[security]["haircut_pct"])

    def components(self):
        initial = 0
        for security, settlement, loss, unmatched in self.groups():
            terms = self.securities[security]
            accrued = exact(terms["coupon_pct"]) * days_accrued(terms["maturity"], settlement) / 360
            consideration = sum(abs(face) * (price + accrued) / 100 for face, price in unmatched)
            factor = pct(terms["margin_factor_pct"])
            initial += to_paisa(consideration * factor + max(loss, 0))
        return {
            "initial": initial,
            "volatility": to_paisa(initial * self.volatility),
            "mtm": self.mtm_at_close,
            "intraday_mtm": self.collected,
        }

    def margin(self):
        return sum(self.components().values())

    def cover(self, security):
        return self.pledged[security] * self.closes[security] / 100 * (1 - self.haircut(security))

    def collateral(self):
        return self.cash + sum(to_paisa(self.cover(security)) for security in self.pledged)

    def mtm_margin(self, prices):
        losses = [
            sum(face * (price - prices[security]) / 100 for face, price in unmatched)
            for security, _, _, unmatched in self.groups()
        ]
        return to_paisa(max(sum(losses if self.gains_offset else (max(loss, 0) for loss in losses)), 0))

    def assess(self, now, prices, is_scheduled, margin):
        """Gives what is called (or released, if negative), what is payable, and the workings."""
        components = self.components()
        left = max(margin - (self.cash if self.charge_order == "cash_first" else 0), 0)
        direction = -1 if self.charge_order == "highest_haircut_first" else 1
        haircut = fall = 0
        for security in sorted(self.pledged, key=lambda name: (direction * self.haircut(name), name)):
            charged = min(left, self.cover(security))
            left -= charged
            face = self.pledged[security] * charged / self.cover(security)
            haircut += face * self.closes[security] / 100 * self.haircut(security)
            fall += face * (self.closes[security] - prices[security]) / 100
        depletion, fall = max(self.mtm_margin(prices) - self.mtm_at_close, 0), to_paisa(max(fall, 0))
        threshold = to_paisa((haircut + components["initial"] + components["volatility"]) / 2)
        payable = depletion + fall if depletion + fall > threshold else 0
        more = payable - self.collected - sum(amount for _, amount in self.calls)
        if more > 0:
            self.calls.append([now + timedelta(hours=1), more])
        elif more < 0 and is_scheduled:
            left = more
            for call in reversed(self.calls):
                call[1], left = max(call[1] + left, 0), min(call[1] + left, 0)
            self.collected += left
        else:
            more = 0
        return more, payable, {"trade_depletion": depletion, "collateral_loss": fall, "threshold": threshold}

    def collect(self, due):
        amount = sum(amount for when, amount in self.calls if when == due)
        self.calls = [call for call in self.calls if call[0] != due]
        self.collected += amount
        return amount

    def end_day(self, day, prices):
        self.closes, self.calls, self.collected = prices, [], 0
        self.trades = {key: trade for key, trade in self.trades.items() if self.settles(trade[1]) > day}
        self.mtm_at_close, self.at_close = self.mtm_margin(prices), set(self.trades)

    def cancel(self, key):
        """As if never traded, and so never marked at the close."""
        trade = self.trades.pop(key)
        self.remark()
        return trade

    def amend(self, key, face, price):
        self.trades[key] = (*self.trades[key][:2], face, price)
        self.remark()

    def toggle_holiday(self, day):
        self.holidays ^= {day}
        self.remark()

    def remark(self):
        then = copy(self)
        then.trades = {name: each for name, each in self.trades.items() if name in self.at_close}
        self.mtm_at_close = then.mtm_margin(self.closes)


class SecuritiesOracle:
    """One member. Its own book goes by the name None."""

    def __init__(self, constituents, *terms):
        self.books = {name: BookOracle(*terms) for name in (None, *constituents)}
        self.own, self.events, self.arrivals = self.books[None], [], []
        self.highest, self.peaks = 0, None

    def trade(self, client, key, trade):
        self.books[client].trades[key] = trade
        self.arrivals.append(key)

    def holders(self):
        """By trade, whose it is."""
        return {key: client for client, book in self.books.items() for key in book.trades}

    def move(self, key, client):
        """As if it had been booked there in the first place."""
        old, new = self.books[self.holders()[key]], self.books[client]
        if key in old.at_close:
            new.at_close.add(key)
        trade = old.cancel(key)
        trades = new.trades | {key: trade}
        new.trades = {each: trades[each] for each in self.arrivals if each in trades}
        new.remark()

    def uncovered(self, client):
        book = self.books[client]
        return max(book.margin() - book.collateral(), 0) if client else book.margin()

    def margin(self):
        return sum(map(self.uncovered, self.books))

    def assess(self, now, prices, is_scheduled):
        margin = self.margin()
        found = [
            book.assess(now, prices, is_scheduled, book.margin() if client else margin)
            for client, book in self.books.items()
        ]
        payable, workings = sum(each[1] for each in found), Counter()
        for each in found:
            workings.update(each[2] if each[1] else {})
        if released := sum(max(-each[0], 0) for each in found):
            self.note("mtm_release", amount=released, payable=payable)
        if called := sum(max(each[0], 0) for each in found):
            self.note("mtm_call", amount=called, payable=payable, **workings)

    def collect(self, now):
        for due in sorted({due for book in self.books.values() for due, _ in book.calls if due <= now}):
            if amount := sum(book.collect(due) for book in self.books.values()):
                self.note("mtm_collected", amount=amount)
                if (shortfall := self.margin() - self.own.collateral()) > 0:
                    self.note("penalty", shortfall=shortfall, amount=shortfall * 5 / 10_000)
                self.watch()

    def watch(self):
        self.highest = max(self.highest, self.margin())

    def snapshot(self):
        self.peaks = self.peaks or defaultdict(list)
        for client, book in self.books.items():
            self.peaks[client].append((book.margin(), self.uncovered(client) if client else 0))

    def end_day(self, day, prices):
        for book in self.books.values():
            book.end_day(day, prices)
        if self.peaks:
            self.snapshot()
            most = {client: [*map(max, zip(*noted, strict=True))] for client, noted in self.peaks.items()}
            self.note("peak_margin", short_allocation=sum(short for _, short in most.values()))
            self.events[-1]["lines"] = [
                {"tm": None, "client": client, "peak": text(peak), "short_allocation": text(short)}
                for client, (peak, short) in most.items()
                if peak
            ]
        self.peaks = None

    def note(self, kind, **amounts):
        self.events.append({"type": kind} | {key: text(amount) for key, amount in amounts.items()})

    def statement(self):
        components = Counter()
        for book in self.books.values():
            components.update(book.components())
        self.watch()
        return {
            "margin": text(self.margin()),
            "collateral": text(self.own.collateral()),
            "components": {key: text(amount) for key, amount in components.items()},
            "covered_by_clients": text(components.total() - self.margin()),
            "peak_margin": text(self.highest),
        }
