"""Seeded days in which everything happens: every message type, and every fault that a feed can have."""

import random
from datetime import datetime, timedelta

import orjson

START = datetime.fromisoformat("2024-09-02T09:00:00")
COMMODITY_MEMBERS = ["CM1", "CM2", "CM3", "CM4", "CM5"]
BANKS = ["BK1", "BK2", "BK3"]
# name: commodity, expiry, multiplier, lot_units, previous close
FUTURES = {
    "CRUDE-SEP": ("CRUDEOIL", "2024-09-03", 100, 100, 1500.0),
    "CRUDE-OCT": ("CRUDEOIL", "2024-10-21", 100, 100, 1700.0),
    "CRUDEM-OCT": ("CRUDEOIL", "2024-10-21", 10, 10, 1701.0),
    "GOLD-SEP": ("GOLD", "2024-09-04", 100, 1, 71_000.0),
    "GOLD-DEC": ("GOLD", "2024-12-05", 100, 1, 72_000.0),
    "GOLDM-DEC": ("GOLD", "2024-12-05", 10, 0.1, 72_010.0),
    "ZINC-OCT": ("ZINC", "2024-10-31", 5000, 5, 265.35),
}
# name: underlying, kind, expiry, strike, previous close
OPTIONS = {
    "CRUDE-C1700": ("CRUDE-OCT", "call", "2024-10-17", 1700, 120.5),
    "CRUDE-P1500": ("CRUDE-OCT", "put", "2024-09-03", 1500, 4.2),
    "GOLD-C71000": ("GOLD-DEC", "call", "2024-09-03", 71_000, 1100.0),
    "GOLD-C72000": ("GOLD-DEC", "call", "2024-11-26", 72_000, 2100.0),
    "GOLD-P70000": ("GOLD-DEC", "put", "2024-11-26", 70_000, 900.0),
}
# name: kind, coupon, maturity, previous close
SECURITIES = {
    "TB": ("bill", None, "2025-03-06", 96.7),
    "GS29": ("bond", 7.04, "2029-06-03", 101.1),
    "GS34": ("bond", 7.10, "2034-04-08", 101.6),
    "GS54": ("bond", 7.30, "2053-06-19", 103.9),
    "SDL31": ("sdl", 7.45, "2031-03-20", 101.4),
}
RULES_CHANGES = [
    {"commodity": {"CRUDEOIL": {"initial_minimum": 120_000}}},
    {"commodity": {"GOLD": {"spread_benefit_pct": 40}}},
    {"levels": {"mtm_loss_suspends": True}},
    {"levels": {"risk_reduction_measure": "cascade", "cascade_cover_pct": 80}},
    {"commodity": {"GOLD": {"spread_expiries": 2}}, "options": {"premium_margin": False}},
    {"levels": {"no_such_key": 1}},
]
RATES = [
    {"daily_volatility_pct": 2.1, "tender_pct": 7.5},
    {"initial_pct": 11, "long": {"special_pct": 3}, "short": {"initial_pct": 14.5, "delivery_pct": 31}},
]


def chaotic_days(seed, count=1200):
    return _Chaos(random.Random(seed)).lines(count)


class _Chaos:
    def __init__(self, draw):
        self.draw, self.now, self.sent, self.awaited = draw, START, [], []
        self.marks = {name: terms[-1] for name, terms in (FUTURES | OPTIONS | SECURITIES).items()}

    def lines(self, count):
        draw, reference = self.draw, self.reference()
        late = [reference.pop(draw.randrange(len(reference))) for _ in range(4)]
        lines = [self.stamped(message) for message in reference]
        makers = {
            self.trade: 40,
            self.price: 25,
            self.security_trade: 5,
            self.tick: 6,
            self.collateral: 5,
            self.cancel: 3,
            self.amend: 4,
            self.control: 8,
        }
        while len(lines) < count:
            lines += self.pass_time()
            if self.awaited and draw.random() < 0.05:
                lines.append(self.stamped(self.awaited.pop()))
            if late and draw.random() < 0.01:
                lines.append(self.stamped(late.pop()))
            lines.append(self.stamped(draw.choices(list(makers), list(makers.values()))[0]()))
            if draw.random() < 0.06:
                lines.append(self.fault(draw.choice(lines)))
        return lines + [self.stamped({"type": "report", "member": m}) for m in COMMODITY_MEMBERS + BANKS]

    def stamped(self, message):
        lag = timedelta(seconds=self.draw.choice([0] * 20 + [3, 4000]))
        message = {"ts": (self.now - lag).isoformat(), **message}
        self.sent.append(message)
        return orjson.dumps(message)

    def pass_time(self):
        self.now += timedelta(milliseconds=self.draw.choice([0, 0, 1, 90, 300, 300, 1000, 900_000]))
        if self.now.hour < 16:
            return []
        day = self.now.date().isoformat()
        closes = {name: self.marks[name] for name in self.draw.sample([*FUTURES, *OPTIONS], 5)}
        ends = [
            self.stamped({"type": "day_end", "segment": "securities", "date": day}),
            self.stamped(
                {
                    "type": "day_end",
                    "segment": "commodity",
                    "date": day,
                    "settlement_prices": closes,
                    "devolve": True,
                }
            ),
        ]
        self.now = self.now.replace(hour=9) + timedelta(days=self.draw.choice([1, 1, 1, 3]))
        if self.draw.random() < 0.4:
            closes = {name: round(price * 1.01, 2) for name, price in closes.items()}
            ends.append(
                self.stamped(
                    {
                        "type": "day_end",
                        "segment": "commodity",
                        "date": day,
                        "settlement_prices": closes,
                        "devolve": True,
                    }
                )
            )
        return ends if self.draw.random() < 0.9 else []

    def fault(self, line):
        if not line.endswith(b"}"):
            return line
        message = orjson.loads(line)
        key = self.draw.choice(list(message))
        return self.draw.choice(
            [line, line, line, line[:-7] + b"?"]
            + [orjson.dumps(message | {key: value}) for value in (None, -1, "UNKNOWN")]
            + [orjson.dumps(message | {"price": 7, "amount": 7})]
        )

    def reference(self):
        messages = [self.contract(name) for name in FUTURES | OPTIONS]
        for unpriced in self.draw.sample(messages, 3):
            del unpriced["previous_close"]
        messages += [self.security(name) for name in SECURITIES]
        messages.append({"type": "margin_rates", "commodity": "GOLD", "initial_pct": 6, "elm_pct": 1})
        for member in COMMODITY_MEMBERS + BANKS:
            segment = "securities" if member in BANKS else "commodity"
            messages.append({"type": "member", "member": member, "segment": segment})
            messages.append({"type": "collateral", "id": member, "member": member, "amount": 15_000_000})
        return messages + [self.limit(member, tm) for member in COMMODITY_MEMBERS for tm in ("TM1", "TM2")]

    def contract(self, name, **corrected):
        future = OPTIONS[name][0] if name in OPTIONS else name
        keys = ("commodity", "expiry", "multiplier", "lot_units", "previous_close")
        terms = {"kind": "future", **dict(zip(keys, FUTURES[future], strict=True))}
        if name in OPTIONS:
            terms |= zip(
                ("underlying", "kind", "expiry", "strike", "previous_close"), OPTIONS[name], strict=True
            )
        if name == "GOLD-SEP":
            terms["pay_in"] = "2024-09-09"
        return {"type": "contract", "contract": name, **terms, **corrected}

    def security(self, name):
        terms = dict(zip(("kind", "coupon_pct", "maturity", "previous_close"), SECURITIES[name], strict=True))
        rates = {"haircut_pct": self.draw.choice([1, 2, 3]), "margin_factor_pct": 1.5}
        return {"type": "security", "security": name, **terms, **rates}

    def limit(self, member, tm):
        return {"type": "limit", "member": member, "tm": tm, "amount": self.draw.randrange(12) * 1_000_000}

    def account(self):
        choice = self.draw.choice
        names = choice(COMMODITY_MEMBERS), choice([None, "TM1", "TM2"]), choice([None, "A", "B", "ग्राहक"])
        return {key: name for key, name in zip(("member", "tm", "client"), names, strict=True) if name}

    def identity(self):
        return {"id": str(len(self.sent)), "side": self.draw.choice(["buy", "sell"])}

    def trade(self):
        name = self.draw.choice([*FUTURES, *OPTIONS])
        terms = {"contract": name, "lots": self.draw.randint(1, 9), "price": self.marks[name]}
        return {"type": "trade", **self.identity(), **self.account(), **terms}

    def price(self):
        draw, name = self.draw, self.draw.choice([*FUTURES, *OPTIONS])
        step = draw.choice([0.0005, 0.0005, 0.001, 0.01, 0.4 if name.startswith("CRUDE") else 0.02])
        price = round(self.marks[name] + draw.gauss(0, step) * (FUTURES | OPTIONS)[name][-1], 2)
        self.marks[name] = abs(price) if name in OPTIONS else price
        open_interest = draw.randint(50, draw.choice([200, 200, 40_000]))
        extra = draw.choice([{}, {}, {"open_interest": open_interest}, {"volatility_pct": 35}])
        band = {"lower_limit": round(price - 20, 2), "upper_limit": round(price + 20, 2)}
        extra |= draw.choice(
            [{}] * 9 + [band, {"confirmed": True}, {"price": draw.choice([0, abs(price) * 10])}]
        )
        return {"type": "price", "contract": name, "price": self.marks[name], **extra}

    def security_trade(self):
        name, settles = self.draw.choice(list(SECURITIES)), self.now.date() + timedelta(days=1)
        terms = {"security": name, "price": self.marks[name], "settlement_date": settles.isoformat()}
        terms |= {"member": self.draw.choice(BANKS), "face_value": self.draw.randint(1, 5) * 50_000_000}
        return {"type": "security_trade", **self.identity(), **terms}

    def tick(self):
        name = self.draw.choice(list(SECURITIES))
        self.marks[name] = round(self.marks[name] + self.draw.gauss(-0.1, 0.05 if name == "TB" else 0.9), 4)
        terms = {"security": name, "price": self.marks[name], "face_value": 50_000_000}
        return {"type": "ndsom_tick", "id": str(len(self.sent)), **terms}

    def collateral(self):
        draw = self.draw
        owner = draw.choice([self.account(), {"member": draw.choice(COMMODITY_MEMBERS + BANKS)}])
        size = draw.randint(-3, 5) * 1_000_000
        what = draw.choice(
            [{"amount": size}, {"security": draw.choice(list(SECURITIES)), "face_value": size}]
        )
        if "amount" in what and draw.random() < 0.4:
            what |= {"form": draw.choice(["equity", "bg"]), "haircut_pct": 10, "expires": "2024-09-05"}
        return {"type": "collateral", "id": str(len(self.sent) - draw.choice([0] * 9 + [9])), **owner, **what}

    def cancel(self):
        trades = [message for message in self.sent[-300:] if message["type"] in ("trade", "security_trade")]
        trade = self.draw.choice(trades) if trades and self.draw.random() < 0.9 else self.trade()
        if "ts" not in trade:
            self.awaited.append(trade)
        keys = ("id", "side", "member", "tm", "client", "contract", "security")
        dated = {"trade_date": trade["ts"][:10]} if "ts" in trade else {}
        return {"type": "trade_cancel", **{key: trade[key] for key in keys if key in trade}, **dated}

    def amend(self):
        draw, named = self.draw, self.cancel()
        changes = [
            {"lots": draw.randint(1, 9)},
            {"client": draw.choice(["A", "B", None])},
            {"tm": "TM1", "price": 90},
        ]
        new = draw.choice(changes if "contract" in named else [{"face_value": 70_000_000}, {"price": 100}])
        return named | {"type": "trade_amend", "new": new}

    def control(self):
        draw, account = self.draw, self.account()
        member, name = account["member"], draw.choice([*FUTURES, *OPTIONS])
        day = (self.now.date() + timedelta(days=draw.randint(-1, 4))).isoformat()
        segment = draw.choice(["commodity", "securities"])
        positions = [{"client": "A", "contract": name, "lots": draw.randint(-9, 9)}]
        occasions = [{"date": f"2024-08-{each}", "amount": 700_000} for each in (27, 28, 29)]
        msba = draw.choice([{"occasions": occasions}, {"notices": [{"date": day, "amount": 900_000}]}])
        return draw.choice(
            [
                self.limit(member, draw.choice(["TM1", "TM2"])),
                self.contract(name, previous_close=self.marks[name]),
                self.contract(name, previous_close=None),
                self.contract("ZINC-OCT", multiplier=draw.choice([5000, 2500])),
                self.security(draw.choice(list(SECURITIES))),
                {
                    "type": draw.choice(["halt", "release"]),
                    "member": member,
                    "tm": account.get("tm"),
                    "by": "ops",
                },
                {"type": "report", "member": draw.choice(COMMODITY_MEMBERS + BANKS)},
                {"type": "hedge_code", **account, "active": draw.random() < 0.5},
                {"type": "opening", "member": member, "positions": positions},
                {"type": "opening", "member": member, "msba": msba},
                {"type": "rules", **draw.choice(RULES_CHANGES)},
                {
                    "type": "margin_rates",
                    "commodity": "GOLD",
                    "initial_pct": draw.randint(4, 9),
                    "elm_pct": 1,
                },
                {
                    "type": "reference_price",
                    "contract": name,
                    "price": draw.randint(-9, 20),
                    "previous_close": 20,
                },
                {"type": "volatility_margin", "pct": draw.randint(0, 40)},
                {"type": "holiday", "segment": segment, "date": day, "active": draw.random() < 0.5},
                {
                    "type": "msba_strike",
                    "member": member,
                    "date": draw.choice([day, "2024-08-28"]),
                    "by": "ops",
                },
                {"type": "snapshot"},
                {
                    "type": "margin_rates",
                    "contract": draw.choice(list(FUTURES)),
                    "elm_pct": 1,
                    **draw.choice(RATES),
                },
                {"type": "assess"},
                {"type": "clock"},
            ]
        )
