"""A seeded feed that keeps members crossing their limits, and repeats itself as real feeds do."""

import json
import random
from datetime import datetime, timedelta

from schemas.messages import INPUT_TOPICS

MEMBERS = [f"CM{number}" for number in range(1, 7)]
CLOSE = 10_000
RUPEES_A_LOT = 100_000  # at CLOSE: a multiplier of 100, and a margin of 10%
_BONDS = {"GS2030": ("2030-06-15", 101.0), "GS2035": ("2035-06-15", 100.0), "GS2045": ("2045-06-15", 98.0)}


def line(kind, ts, /, **fields):
    stamp = ts if isinstance(ts, str) else ts.isoformat()
    return json.dumps({"type": kind, "ts": stamp, **fields}).encode()


def gold(ts, members=("CM1",), cash=1_00_00_000):
    """A future named G, and members with collateral: a crore covers exactly 100 lots."""
    terms = {"kind": "future", "expiry": "2099-12-04", "multiplier": 100, "lot_units": 1}
    lines = [
        line("contract", ts, contract="G", commodity="GOLD", previous_close=CLOSE, **terms),
        line("margin_rates", ts, commodity="GOLD", initial_pct=9, elm_pct=1),
    ]
    lines += [line("member", ts, member=member, segment="commodity") for member in members]
    return lines + [
        line("collateral", ts, id=f"C-{member}", member=member, amount=cash) for member in members
    ]


def trade(ts, id, lots, member="CM1", **fields):
    """Negative lots sell."""
    side = "buy" if lots > 0 else "sell"
    fields = {"contract": "G", "side": side, "lots": abs(lots), "price": CLOSE} | fields
    return line("trade", ts, id=str(id), member=member, **fields)


def topic_of(raw):
    try:
        return INPUT_TOPICS[json.loads(raw)["type"]]
    except ValueError:
        return "trades"


class Workload:
    def __init__(self, seed, step_seconds, bond_share=0.01):
        self._random = random.Random(seed)
        self._now = datetime.fromisoformat("2025-12-17T11:59:00+05:30")
        self._step = timedelta(seconds=step_seconds)
        self._bond_share = bond_share
        self._count = 0
        self._lots = {member: {"A": 0, "B": 0} for member in MEMBERS}
        self._recent = []

    def setup(self):
        now, terms = self._now, {"kind": "bond", "coupon_pct": 6.5, "haircut_pct": 2, "margin_factor_pct": 2}
        lines = gold(now, MEMBERS)
        for name, (maturity, close) in _BONDS.items():
            lines.append(
                line("security", now, security=name, maturity=maturity, previous_close=close, **terms)
            )
        bought = {"side": "buy", "face_value": 10**9, "price": 100, "settlement_date": "2025-12-18"}
        return [
            *lines,
            line("member", now, member="BANK", segment="securities"),
            line("collateral", now, id="C-BANK", member="BANK", amount=25_000_000),
            line("security_trade", now, id="S1", member="BANK", security="GS2035", **bought),
        ]

    def canaries(self, names):
        """Members with room for 10 lots of K, a future whose price never moves."""
        now, terms = self._now, {"kind": "future", "expiry": "2099-11-04", "multiplier": 100, "lot_units": 1}
        return [
            line("contract", now, contract="K", commodity="GOLD", previous_close=CLOSE, **terms),
            *(line("member", now, member=name, segment="commodity") for name in names),
            *(
                line("collateral", now, id=f"C-{name}", member=name, amount=10 * RUPEES_A_LOT)
                for name in names
            ),
        ]

    def overreach(self, member):
        """Takes a canary to twice its limit."""
        return trade(self._now, f"K-{member}", 20, member, client="A", contract="K")

    def session(self, count):
        return [self._next() for _ in range(count)]

    def closing_price(self):
        self._now += timedelta(seconds=5)
        return [line("price", self._now, contract="G", price=CLOSE)]

    def reports(self):
        self._now += timedelta(seconds=5)
        return [line("report", self._now, member=member) for member in MEMBERS]

    def _next(self):
        self._now += self._step
        self._count += 1
        draw, now, member = self._random, self._now, self._random.choice(MEMBERS)
        chance = draw.random()
        if chance < 0.06 and self._recent:
            return draw.choice(self._recent)
        if chance < 0.07:
            return b'{"type": "trade", "cut short": %d' % self._count
        if chance < 0.15:
            return line("price", now, contract="G", price=CLOSE + draw.randint(-60, 60))
        if chance < 0.15 + self._bond_share:
            name = draw.choice(list(_BONDS))
            price = round(_BONDS[name][1] - draw.random(), 2)
            raw = line("ndsom_tick", now, id=f"N{self._count}", security=name, price=price, face_value=10**8)
        elif chance > 0.98:
            raw = line("collateral", now, id=f"C{self._count}", member=member, amount=draw.randint(1, 99))
        else:
            # Two clients of about 47 lots each keep the member near its 100.
            client = draw.choice("AB")
            held = self._lots[member][client]
            lots = round((47 - held) * (0.05 if abs(47 - held) < 15 else 0.8)) + draw.randint(-3, 3) or 1
            self._lots[member][client] += lots
            raw = trade(now, f"T{self._count}", lots, member, client=client)
        self._recent = [*self._recent[-500:], raw]
        return raw
