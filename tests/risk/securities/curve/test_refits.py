"""What brings a refit, and what does not."""

from decimal import Decimal

import msgspec
import pytest
from msgspec.structs import replace

from risk.securities.curve.valuer import Valuer
from tests.support.market import Trading, securities


@pytest.fixture
def refits(monkeypatch):
    calls, value = [], Valuer.value
    monkeypatch.setattr(Valuer, "value", lambda *given, **named: calls.append(1) or value(*given, **named))
    return calls


def relist(day, security, **changes):
    day.send("clock", after=2)
    day.raw(msgspec.json.encode(replace(security, ts=day.now.isoformat(), **changes)))


def slow_master_file():
    first, *rest = listed = securities()
    day = Trading([first])
    for each in rest:
        relist(day, each)
    day.securities = {each.security: each for each in listed}
    return day


def engines_prices(day):
    return day.replay.engine.securities.state.prices


def test_a_slow_master_file_is_fitted_once_it_has_paused(refits):
    day = slow_master_file()
    assert len(refits) < 15 < len(day.securities)
    day.restart()
    day.send("clock", after=60)
    assert day.of("curve")[-1]["prices"].keys() == day.securities.keys()


def test_an_assessment_or_a_tick_does_not_wait_for_the_pause():
    assert slow_master_file().curve().prices == Trading().curve().prices
    slow, quick = slow_master_file(), Trading()
    for day in (slow, quick):
        day.tick("GS30", 20, after=2)
    assert (engines_prices(slow), slow.warnings()) == (engines_prices(quick), [])


def test_once_a_trade_has_set_a_price_no_listing_waits():
    day = Trading()
    day.tick("GS5")
    for each in [day.securities["SDL10"]] * 10:
        before, each.previous_close = engines_prices(day)["SDL10"], each.previous_close - Decimal("0.1")
        relist(day, each)
        day.send("clock", after=1)
        assert engines_prices(day)["SDL10"] < before


def test_an_outlier_or_a_new_haircut_brings_no_refit(refits):
    day = Trading()
    day.send("clock", after=60)
    refits.clear()
    day.tick("GS15", 200)
    relist(day, day.securities["GS15"], haircut_pct=Decimal(9))
    day.send("clock", after=60)
    assert (refits, day.warnings()) == ([], ["outlier"])
