"""A change of terms, rules or date works out only what it bears on, and must leave what a restart would."""

from datetime import timedelta
from random import Random

import pytest

from risk.engine.loop import Engine
from tests.support.day import Day

FUTURES = {f"{commodity}{month}": commodity for commodity in ("GOLD", "ZINC", "NEW") for month in range(3)}
RULES = {
    "initial_pct": [8, 15],
    "spread_benefit_pct": [0, 50, 75],
    "spread_expiries": [2, 3],
    "additional_near_month": [0, 9_000],
    "tender_steps_pct": [[], [3, 6, 9], [1] * 30],
    "tender_days": [0, 5],
}
GENERAL_RULES = [
    {"levels": {"cascade_cover_pct": 50}},
    {"levels": {"risk_reduction_on_pct": 60, "risk_reduction_off_pct": 55}},
    {"options": {"premium_margin": True}},
    {"options": {"interest_pct": 3}},
]


class Upheaval:
    def __init__(self, seed):
        self.day, self.random = Day(), Random(seed)
        self.start = self.day.now.date()
        for name, commodity in FUTURES.items():
            self.list_future(name)
            terms = {"kind": "put", "underlying": name, "strike": 10_000, "expiry": self.start + timedelta(9)}
            self.day.future(f"{name}P", commodity, 200, **terms)
        for member in ("CM1", "CM2"):
            self.day.member(member, cash=15_00_000)
        self.day.send("margin_rates", commodity="GOLD", initial_pct=9, elm_pct=1, tender_pct=4)

    def list_future(self, name=None):
        name, pick = name or self.random.choice([*FUTURES]), self.random.choice
        expiry = self.start + timedelta(pick([10, 20, 45, 75, 110]))
        self.day.future(
            name, FUTURES[name], expiry=expiry, multiplier=pick([50, 100]), lot_units=pick([1, 2])
        )

    def trade(self):
        pick = self.random.choice
        for _ in range(8):
            suffix, price = pick([("", 10_010), ("", 9_950), ("P", 210)])
            account = {"member": pick(["CM1", "CM2"]), "client": pick("AB")}
            self.day.trade(pick([-3, -1, 1, 2]), pick([*FUTURES]) + suffix, price, **account)

    def change_rules(self):
        pick, begins = self.random.choice, self.day.now.date() + timedelta(self.random.choice([0, 0, 2]))
        entry = {(key := pick([*RULES])): pick(RULES[key]), "from": begins, "until": begins + timedelta(9)}
        own = {"commodity": {pick(["GOLD", "ZINC", "NEW", "default"]): entry}}
        self.day.send("rules", rules=pick([own, own, own, own, pick(GENERAL_RULES)]))

    def send_arrays(self):
        pick = self.random.choice
        losses = [pick([-40_000, 70_000]) for _ in range(16)]
        contracts = [
            {"contract": name + suffix, "combined_commodity": commodity, "period": name, "delta": 1}
            | {"losses": losses, **own}
            for name, commodity in FUTURES.items()
            for suffix, own in (("", {}), ("P", {"option_value": 90_000}))
        ]
        commodities = [{"name": name} for name in ("GOLD", "ZINC", "NEW")]
        file = {"file": "arrays", "created": self.day.now.isoformat()}
        self.day.send("risk_array", **file, combined_commodities=commodities, contracts=contracts[1:])

    def declare_holiday(self):
        date = self.day.now.date() + timedelta(self.random.randrange(1, 12))
        self.day.send("holiday", segment="commodity", date=date, active=self.random.random() < 0.7)

    def pass_time(self):
        if self.random.random() < 0.3:
            self.day.end()
        self.day.send("clock", after=3600 * self.random.choice([3, 7, 16, 24, 48]))

    def step(self):
        steps = [self.list_future, self.trade, self.change_rules, self.pass_time]
        self.random.choice([*steps, *steps, self.send_arrays, self.declare_holiday])()


@pytest.mark.parametrize("seed", range(2))
def test_every_figure_is_what_a_restart_gives(seed):
    upheaval = Upheaval(seed)
    engine = upheaval.day.replay.engine
    for _ in range(80):
        upheaval.step()
        restarted = Engine.of_arrays(engine.snapshot().arrays())
        assert engine.member_states() == restarted.member_states()
        restarted.commodity.monitor.review_all()
        assert restarted.house.outbox.drain() == []
    assert upheaval.day.of("breach")


def test_the_rows_that_corrections_leave_blank_are_given_back():
    upheaval = Upheaval(0)
    upheaval.trade()
    for _ in range(200):
        upheaval.list_future()
    store = upheaval.day.replay.engine.commodity.store
    assert store.shared["pages"] <= 2 * len(store.contracts)
