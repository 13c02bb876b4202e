"""A small hand for writing a day's messages and reading what the engine makes of them."""

from datetime import datetime, timedelta
from itertools import count

import msgspec
import orjson

from risk.engine.replay import Replay
from risk.rulebook.files import crude_2020, layers_of


class Day:
    """Each call sends one message, two seconds after the last, and gives its events as dicts."""

    def __init__(self, start="2024-09-02T09:00:00", rules=None):
        self.replay = Replay(layers_of(rules))
        self.now = datetime.fromisoformat(start)
        self.lines, self.events = [], []
        self._ids = count(1)

    def send(self, kind, /, *, after=2, **fields):
        self.now += timedelta(seconds=after)
        return self.raw(orjson.dumps({"type": kind, "ts": self.now.isoformat(), **fields}))

    def raw(self, line):
        self.lines.append(line)
        events = orjson.loads(msgspec.json.encode(self.replay.feed([line], "day", [len(self.lines)])))
        self.events += events
        return events

    def at(self, moment):
        self.now = datetime.fromisoformat(moment)
        return self.send("clock", after=0)

    def of(self, *kinds):
        return [event for event in self.events if event["type"] in kinds]

    def crude_measures(self):
        """Puts those of 2020 in force."""
        self.send("rules", after=0, rules=crude_2020())
        return self

    def future(self, contract="G", commodity="GOLD", previous_close=10_000, **fields):
        usual = {"kind": "future", "expiry": "2026-12-04", "multiplier": 100, "lot_units": 1}
        fields = usual | {"contract": contract, "commodity": commodity} | fields
        return self.send("contract", previous_close=previous_close, **fields)

    def member(self, member="CM1", cash=None, segment="commodity"):
        events = self.send("member", member=member, segment=segment)
        return events + (self.deposit(cash, member=member) if cash else [])

    def deposit(self, amount, member="CM1", **fields):
        return self.send("collateral", **{"id": f"C{next(self._ids)}"} | fields, member=member, amount=amount)

    def trade(self, lots, contract="G", price=10_000, member="CM1", **fields):
        """Negative lots sell."""
        fields = {"id": f"T{next(self._ids)}", "side": "buy" if lots > 0 else "sell"} | fields
        return self.send("trade", member=member, contract=contract, lots=abs(lots), price=price, **fields)

    def price(self, price, contract="G", **fields):
        return self.send("price", contract=contract, price=price, **fields)

    def end(self, segment="commodity", **fields):
        return self.send("day_end", **{"segment": segment, "date": self.now.date().isoformat()} | fields)

    def statement(self, member="CM1"):
        return self.send("report", member=member)[-1]


def gold_day(cash=1_00_00_000, **settings):
    """One lot of G is worth ten lakh and is margined at one lakh, so a crore covers exactly 100 lots."""
    day = Day(**settings)
    day.future()
    day.send("margin_rates", commodity="GOLD", initial_pct=9, elm_pct=1)
    day.member(cash=cash)
    return day


def types(events):
    return [event["type"] for event in events]


def codes(events):
    """Of the warnings and rejections."""
    return [event["code"] for event in events if "code" in event]
