"""The commodity rules for futures, worked out from scratch in fractions of rupees. It uses no engine code."""

from collections import Counter, defaultdict
from datetime import date, timedelta
from fractions import Fraction
from types import SimpleNamespace

from tests.support import figures
from tests.support.figures import CRORE, LAKH, exact, pct, text, to_paisa

DAY = timedelta(days=1)


class CommodityOracle:
    """An account is (member, tm, client). `notices` holds the events that the engine should send."""

    def __init__(self, slab_method="marginal"):
        self.slab_method, self.today = slab_method, None
        self.futures, self.rates, self.members, self.limits = {}, {}, {}, {}
        self.lots, self.paid, self.deposits = Counter(), Counter(), Counter()
        self.hedgers, self.holidays, self.notices = set(), set(), []

    def apply(self, message):
        day = date.fromisoformat(message["ts"][:10])
        self.today = self.today or day
        while self.today < day:
            self.today += DAY
            self.midnight()
        account = (message.get("member"), message.get("tm"), message.get("client"))
        getattr(self, f"on_{message['type']}")(SimpleNamespace(**message), account)
        self.watch()

    def on_report(self, message, account):
        pass

    on_clock = on_rules = on_report

    def on_member(self, message, account):
        self.members[message.member] = SimpleNamespace(
            short=False, occasions={}, noticed={}, blocked=0, release=None, concentration=0
        )

    def on_contract(self, message, account):
        close = exact(message.previous_close)
        self.futures[message.contract] = SimpleNamespace(
            commodity=message.commodity,
            expiry=date.fromisoformat(message.expiry),
            multiplier=exact(message.multiplier),
            units=exact(message.lot_units),
            close=close,
            mark=close,
            nymex_fall=0,
            open_interest=None,
        )

    def on_margin_rates(self, message, account):
        self.rates[message.commodity] = [
            pct(rate) for rate in (message.initial_pct, message.additional_pct, message.elm_pct)
        ]

    def on_price(self, message, account):
        future = self.futures[message.contract]
        future.mark = exact(message.price)
        future.open_interest = getattr(message, "open_interest", future.open_interest)

    def on_reference_price(self, message, account):
        self.futures[message.contract].nymex_fall = fall(exact(message.previous_close), exact(message.price))

    def on_trade(self, message, account):
        lots = message.lots if message.side == "buy" else -message.lots
        self.lots[account, message.contract] += lots
        self.paid[account] += lots * exact(message.price) * self.futures[message.contract].multiplier

    def on_collateral(self, message, account):
        self.deposits[account] += exact(message.amount)

    def on_limit(self, message, account):
        self.limits[message.member, message.tm] = exact(message.amount)

    def on_hedge_code(self, message, account):
        (self.hedgers.add if message.active else self.hedgers.discard)(account)

    def on_holiday(self, message, account):
        self.holidays.add(date.fromisoformat(message.date))

    def on_day_end(self, message, account):
        self.futures = {name: future for name, future in self.futures.items() if future.expiry > self.today}
        for name, future in self.futures.items():
            future.close = future.mark = exact(message.settlement_prices.get(name, future.mark))
            future.nymex_fall = 0
        self.lots = Counter({key: lots for key, lots in self.lots.items() if key[1] in self.futures})
        self.paid = self.worth()
        for name, member in self.members.items():
            clients, own = self.concentration(name)
            if clients + own or member.concentration:
                self.notify("concentration_margin", name, clients + own, text(own))
            member.concentration = clients + own
        self.watch()
        for name, member in self.members.items():
            required = requirement(member.occasions, self.today)
            if required > max([member.blocked, *member.noticed.values()]):
                days = [self.today + ahead * DAY for ahead in range(1, 30)]
                third = [day for day in days if day.weekday() < 5 and day not in self.holidays][2]
                member.noticed[third] = required
                self.notify("msba_notice", name, required, str(third))

    def midnight(self):
        for name, member in self.members.items():
            if member.release == self.today and self.today not in member.noticed:
                retained = min(requirement(member.occasions, self.today - DAY), member.blocked)
                self.notify("msba_release", name, member.blocked - retained, text(retained))
                member.blocked, member.release = retained, self.today + 30 * DAY if retained else None
        self.watch()
        for name, member in self.members.items():
            if self.today in member.noticed:
                member.blocked, member.release = member.noticed.pop(self.today), self.today + 30 * DAY
                self.notify("msba_block", name, member.blocked, str(member.release))
        self.watch(counts=False)

    def notify(self, kind, member, amount, detail):
        self.notices.append((member, kind, text(amount), detail))

    def watch(self, counts=True):
        margins = self.account_margins()
        for name, member in self.members.items():
            margin = self.blocked_margins(name, margins)[None]
            shortage = margin - self.available(name)
            if shortage > 0 and not member.short:
                self.notify("breach", name, shortage, "margin")
                if counts and shortage >= 5 * LAKH:
                    member.occasions[self.today] = max(member.occasions.get(self.today, 0), shortage)
            member.short = shortage > 0

    def available(self, name):
        return self.deposits[name, None, None] - self.members[name].concentration - self.members[name].blocked

    def per_lot(self, future):
        value = abs(future.mark) * future.multiplier
        if future.commodity != "CRUDEOIL":
            initial, additional, elm = self.rates.get(future.commodity, (pct(20), 0, pct("1.25")))
            return [to_paisa(value * rate) for rate in (initial, additional, 0, elm)]
        initial, additional, elm = self.rates.get("CRUDEOIL", (0, 0, 0))
        near = min(f.expiry for f in self.futures.values() if f.commodity == "CRUDEOIL")
        drop, share = max(fall(future.close, future.mark), future.nymex_fall), future.units / 100
        slab = 125 if drop >= pct(90) else 100 if drop >= pct(75) else 50 if drop >= pct(50) else 0
        amounts = (
            max(value * max(initial, 1), 95_000 * share),
            (1_00_000 if str(future.expiry)[:7] == str(near)[:7] else 50_000) * share + value * additional,
            pct(slab) * abs(future.mark - future.close) * future.multiplier,
            value * max(elm, pct("1.25")),
        )
        return [to_paisa(amount) for amount in amounts]

    def account_margins(self):
        """Each account's initial, additional, price move and extreme loss margin."""
        per_lot = {name: self.per_lot(future) for name, future in self.futures.items()}
        margins, books = defaultdict(lambda: [0] * 4), defaultdict(dict)
        for (account, name), lots in self.lots.items():
            margins[account] = [
                a + abs(lots) * b for a, b in zip(margins[account], per_lot[name], strict=True)
            ]
            future = self.futures[name]
            if future.commodity != "CRUDEOIL" and future.expiry > self.today:
                books[account, future.commodity][name] = lots * future.units
        by_expiry = sorted(self.futures, key=lambda name: self.futures[name].expiry)
        for (account, _), book in books.items():
            sides = [{n: side * book[n] for n in by_expiry if side * book.get(n, 0) > 0} for side in (1, -1)]
            for legs in sides:
                left = min(sum(side.values()) for side in sides)
                for name, quantity in legs.items():
                    matched = min(quantity, left)
                    left -= matched
                    initial = to_paisa(per_lot[name][0] * matched / self.futures[name].units)
                    margins[account][0] -= to_paisa(initial * pct(75))
        return margins

    def blocked_margins(self, member, margins):
        """By trading member, and under None the clearing member's."""
        gross = Counter()
        for account, components in margins.items():
            owner, tm, client = account
            if owner == member:
                gross[tm] += max(sum(components) - (self.deposits[account] if client else 0), 0)
        tms = {tm: max(total - self.deposits[member, tm, None], 0) for tm, total in gross.items() if tm}
        return Counter({**tms, None: gross[None] + sum(tms.values())})

    def worth(self):
        worth = Counter()
        for (account, name), lots in self.lots.items():
            worth[account] += lots * self.futures[name].mark * self.futures[name].multiplier
        return worth

    def concentration(self, member):
        """At client level and at member level."""
        quantities, values, nets = Counter(), Counter(), defaultdict(Counter)
        counted = {name: future for name, future in self.futures.items() if future.open_interest is not None}
        for future in counted.values():
            quantities[future.commodity] += future.open_interest * future.units
            values[future.commodity] += future.open_interest * future.multiplier * abs(future.mark)
        for (account, name), lots in self.lots.items():
            future = self.futures[name]
            if account[0] == member and account not in self.hedgers and name in counted:
                nets[future.commodity][account] += lots * future.multiplier * abs(future.mark)
        clients = own = 0
        for commodity, accounts in nets.items():
            exchange = values[commodity]
            if exchange and is_eligible(commodity, quantities[commodity], exchange, values.total()):
                column = next((key for key, names in figures.ANNEXURES.items() if commodity in names), "2A")
                for net in accounts.values():
                    clients += self.by_slabs(abs(net), exchange, figures.CLIENT_SLABS[column])
                larger = max(sum(max(side * net, 0) for net in accounts.values()) for side in (1, -1))
                own += self.by_slabs(larger, exchange, figures.MEMBER_SLABS)
        return clients, own

    def by_slabs(self, value, exchange, slabs):
        amount = below = 0
        for share, rate in slabs.items():
            if value > exchange * pct(share):
                # Each slab adds the step in rate, on all that lies above its start or on the whole.
                amount += (pct(rate) - below) * (
                    value - exchange * pct(share) * (self.slab_method != "whole")
                )
                below = pct(rate)
        return to_paisa(amount)

    def statement(self, name):
        member, margins, worth = self.members[name], self.account_margins(), self.worth()
        margin, available = self.blocked_margins(name, margins)[None], self.available(name)
        own = [components for account, components in margins.items() if account[0] == name]
        keys = ("initial", "additional", "price_move", "elm")
        losses = (max(paid - worth[account], 0) for account, paid in self.paid.items() if account[0] == name)
        at_85 = member.blocked and (margin or available < 0) and margin >= available * pct(85)
        return {
            "margin": text(margin),
            "available": text(available),
            "components": {key: text(sum(each[place] for each in own)) for place, key in enumerate(keys)}
            | dict.fromkeys(("special", "tender", "delivery", "premium"), "0.00"),
            "mtm_loss": text(sum(losses)),
            "blocked_concentration": text(member.concentration),
            "blocked_msba": text(member.blocked),
            "reasons": ["margin"] * member.short + ["msba"] * bool(at_85),
        }

    def trading_member(self, name, tm):
        margin, limit = self.blocked_margins(name, self.account_margins())[tm], self.limits.get((name, tm), 0)
        is_suspended = margin > limit or bool(self.statement(name)["reasons"])
        return text(margin), text(limit), is_suspended


def fall(close, price):
    return (close - price) / close if close > 0 else Fraction(0)


def requirement(occasions, day):
    recent = [amount for when, amount in occasions.items() if 0 <= (day - when).days < 30]
    return sum(recent) if len(recent) > 2 else 0


def is_eligible(commodity, quantity, value, all_value):
    if commodity == "COTTONCNDY":
        return value > 500 * CRORE
    if commodity in figures.THRESHOLDS and quantity > figures.THRESHOLDS[commodity][0]:
        return True
    return commodity not in figures.AGRICULTURAL and value > all_value * pct(5)
