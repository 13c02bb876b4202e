"""What is remembered of each security from day to day, and which closes are learnt."""

from datetime import date, time, timedelta
from decimal import Decimal

import msgspec
import numpy as np
import pytest

from benchmarks.curve_feed import Feed
from risk.intake.admission import Intake
from risk.securities.curve.belief import LINKED_MAX
from risk.securities.curve.bonds import BP, Bonds, rounded_prices
from risk.securities.curve.cashflows import CashFlows
from risk.securities.curve.nss import Parameters
from schemas.batch import Batch
from schemas.messages import DayEnd, NdsomTick
from tests.support.market import LIQUID, LOT, TODAY, Trading, securities, security

CHEAP = "GS20"


class Days:
    """A market in which one bond closed 14 bp cheap."""

    def __init__(self, extra=()):
        self.listed = {each.security: each for each in (*securities(scatter_bp=1), *extra)}
        self.listed[CHEAP].previous_close -= Decimal("1.6")
        self.feed, self.day = Feed("[[curve]]\npublish_interval_ms = 3_600_000"), TODAY
        self.feed.send(*self.listed.values())

    @property
    def settlement(self):
        return self.feed.reference.settlement_day("securities", self.day, 1)

    def price(self, name, bp=0):
        listed = [self.listed[name]]
        close = Bonds(listed, TODAY).yields(np.array([float(listed[0].previous_close)]))
        return rounded_prices(Bonds(listed, self.settlement).prices(close + bp * BP))[0]

    def trade(self, names=LIQUID, bp=0):
        for name in names:
            terms = {"security": name, "price": self.price(name, bp), "face_value": Decimal(LOT)}
            self.feed.send(NdsomTick(ts=f"{self.day}T10:00:00", id=name, **terms))
        return self

    def curve(self):
        return self.feed.assess(self.day, time(11))

    def close(self, prices=None, ts=None):
        given = {name: float(price) for name, price in (prices or {}).items()}
        ts = ts or f"{self.day}T18:00:00"
        self.feed.send(DayEnd(ts=ts, segment="securities", date=self.day, settlement_prices=given))
        return self

    def next(self):
        self.day = self.settlement
        return self

    def seen(self, name=CHEAP):
        """The yield with its spread, in bp above the first close, and the error of the filter's own price."""
        price = self.curve().prices[name]
        prices = np.array([float(each) for each in (price.price_with_spread, price.price)])
        with_spread, plain = Bonds([self.listed[name]] * 2, self.settlement).yields(prices) / BP
        first = Bonds([self.listed[name]], TODAY).yields(np.array([float(self.listed[name].previous_close)]))
        return with_spread - first[0] / BP, (price.error_bp**2 - (with_spread - plain) ** 2) ** 0.5


def on_curve(days, curve):
    listed = [each for each in days.listed.values() if each.kind in ("bond", "bill")]
    flows = CashFlows(listed, days.settlement)
    prices = rounded_prices(flows.prices(flows.discounted(curve)) - Bonds(listed, days.settlement).accrued)
    return dict(zip((each.security for each in listed), prices, strict=True))


@pytest.fixture(scope="module")
def quiet_second_day():
    return Days().trade().close().next().seen()


def test_a_bond_keeps_its_distance_through_plain_closes_and_grows_less_certain():
    days, errors = Days(), []
    for count in range(6):
        moved, error = days.trade(bp=2 * count).seen()
        assert moved == pytest.approx(2 * count, abs=2)  # of its 14
        errors.append(error)
        days.close().next()
    assert errors[-1] > errors[1]


def ours(days, decimals=4):
    return {name: round(Decimal(each.price), decimals) for name, each in days.curve().prices.items()}


NO_NEWS = {
    "our prices": ours,
    "our prices, rounded": lambda days: {name: ours(days, 2)[name] for name in (CHEAP, "GS21")},
    "our price with its spread": lambda days: {CHEAP: days.curve().prices[CHEAP].price_with_spread},
    "a stale close": lambda days: {CHEAP: days.listed[CHEAP].previous_close},
    "the ticks": lambda days: {name: days.price(name) for name in LIQUID},
    "another's model": lambda days: on_curve(days, Parameters(7.8, -2.4, -1.5, 0.5, 2, 12)),
}


@pytest.mark.parametrize("closes", NO_NEWS)
def test_a_close_that_is_no_new_trade_teaches_nothing(closes, quiet_second_day):
    days = Days().trade()
    assert days.close(NO_NEWS[closes](days)).next().seen() == pytest.approx(quiet_second_day, abs=0.1)


@pytest.mark.parametrize("among_models", [False, True])
def test_a_close_that_the_feed_never_saw_is_learnt(among_models):
    days = Days().trade()
    models = on_curve(days, Parameters(**days.curve().parameters)._replace(beta0=7.4)) if among_models else {}
    moved, _ = days.close(models | {CHEAP: days.price(CHEAP, 4)}).next().seen()
    assert moved == pytest.approx(4, abs=0.5)


def test_a_corrected_close_leaves_no_trace():
    right, corrected = Days().trade(), Days().trade()
    closes = {CHEAP: right.price(CHEAP, 4)}
    corrected.close({CHEAP: right.price(CHEAP, 30)}).close(closes, ts=f"{TODAY}T19:00:00")
    assert corrected.next().seen() == pytest.approx(right.close(closes).next().seen(), abs=0.1)


@pytest.mark.parametrize("day_end", ["late", "repeated", "missing"])
def test_a_day_is_learnt_once_however_it_is_closed(day_end):
    usual, days = Days().trade([CHEAP, *LIQUID], 5), Days().trade([CHEAP, *LIQUID], 5)
    if day_end == "late":
        days.close(ts=f"{days.settlement}T08:00:00")
    elif day_end == "repeated":
        days.close().close()
    days.feed.restart()
    assert days.next().seen() == pytest.approx(usual.close().next().seen(), abs=0.1)


def test_closes_older_than_the_last_day_traded_are_not_taken_for_news():
    usual, days = (Days().trade().next().trade(bp=10).next() for _ in range(2))
    days.feed.send(DayEnd(ts=f"{days.day}T08:00:00", segment="securities", date=TODAY))
    assert days.seen() == pytest.approx(usual.seen(), abs=0.1)


def test_a_successor_that_follows_the_journal_has_the_same_memory():
    trading = Trading()
    successor, start = Intake.restore(trading.replay.intake.snapshot()), trading.replay.intake
    lines = [
        {"type": "ndsom_tick", "ts": f"{TODAY}T10:00:00", "id": "T", "security": "GS10", "face_value": LOT}
        | {"price": str(trading.price_at("GS10", 5))},
        {"type": "day_end", "ts": f"{TODAY}T18:00:00", "segment": "securities", "date": str(TODAY)},
    ]
    journalled = start.admit(Batch.decode(list(map(msgspec.json.encode, lines)), "feed", range(len(lines))))
    successor.follow(journalled, start.count)
    assert b'"linked":["' in start.snapshot()
    assert successor.snapshot() == start.snapshot()


def test_history_weeks_old_still_gives_the_distance():
    days = Days().trade().close()
    days.day += timedelta(weeks=3)
    assert days.trade(bp=20).seen()[0] == pytest.approx(20, abs=2.5)


def test_a_new_bond_borrows_from_its_neighbours_and_is_less_certain():
    days = Days().trade().close().next()
    days.feed.send(security("NEW", years=10.6, ts=f"{days.day}T08:00:00"))
    prices = days.trade().curve().prices
    (new,) = Bonds([days.feed.reference.listed("NEW")], days.settlement).yields(
        np.array([float(prices["NEW"].price_with_spread)])
    )
    assert float(prices["GS9"].yield_pct) < 100 * new < float(prices["GS12"].yield_pct)
    assert prices["NEW"].error_bp > 2 * prices["GS11"].error_bp


def test_a_matured_bill_drops_out():
    days = Days().trade().close()
    assert "TB4" in days.feed.market.state.memory.distances
    days.day = date(2025, 11, 12)
    memory = days.trade().close().feed.market.state.memory
    assert "TB4" not in {*memory.distances, *memory.linked, *memory.heard}


def test_a_long_list_is_remembered_in_little_space_and_keeps_each_distance():
    random, extra, like = np.random.default_rng(2), [], securities()[10]
    for count in range(2 * LINKED_MAX):
        close = round(like.previous_close + Decimal(random.normal(0, 0.3)), 4)
        extra.append(msgspec.structs.replace(like, security=f"A{count}", previous_close=close))
    days = Days(extra).trade().close().next()
    assert len(msgspec.json.encode(days.feed.market.state.memory)) < 250_000
    assert days.seen("A1")[0] == pytest.approx(0, abs=1)


def test_an_untraded_state_loan_keeps_its_spread_over_each_days_curve():
    days, spreads = Days(), []
    for _ in range(12):
        curve = days.trade((*LIQUID, CHEAP)).curve()
        listed, price = [days.listed["SDL10"]], float(curve.prices["SDL10"].price)
        flows = CashFlows(listed, days.settlement)
        dirty = price + Bonds(listed, days.settlement).accrued
        spreads += flows.spreads(flows.discounted(Parameters(**curve.parameters)), dirty).tolist()
        days.close().next()
    assert np.ptp(spreads) < 0.02 * BP


def test_history_is_learnt_though_the_clock_has_moved_on():
    days, now = Days(), f"{TODAY + timedelta(days=14)}T08:00:00"
    for _ in range(3):
        days.close({name: days.price(name, 5) for name in LIQUID}, ts=now).next()
    memory = days.feed.market.state.memory
    assert (memory.settlement > TODAY, memory.distances[CHEAP] > 8) == (True, True)


def test_a_lone_short_bill_hardly_moves_the_bonds():
    trading = Trading()
    trading.tick("TB8", price=Decimal(trading.opening.prices["TB8"].price) - Decimal("0.06"))
    assert (trading.curve().trades_fitted, abs(trading.moves_bp()["GS10"]) < 5) == (1, True)
