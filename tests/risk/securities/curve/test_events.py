"""What `curve` events say, when they come, and that a restart changes none."""

import re
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from risk.rulebook.curve import CurveRules
from risk.rulebook.files import layers_of
from tests.support.market import BONDS, LOT, SETTLEMENT, TODAY, Trading, securities, security


def test_each_trade_left_out_has_its_reason():
    trading = Trading([*securities(), security("DUE", "bill", coupon_pct=None, maturity=SETTLEMENT)])
    trading.tick("GS5", id="GOOD")
    trading.tick("GS10", 20, id="SMALL", face_value=LOT - 1)
    trading.tick("GS15", 200, id="FAR")
    trading.tick("SDL10", id="STATE")
    trading.tick("DUE", price=99.99, id="DUE")
    for name in ("ODD1", "ODD2"):
        trading.tick("TB4", price=90, id=name)
    curve = trading.curve()
    assert {each.id: each.reason.split(":")[0] for each in curve.left_out} == {
        "SMALL": "below the minimum face value",
        "FAR": "outlier",
        "STATE": "not a central government fixed-coupon bond or bill",
        "DUE": "matures by the settlement date",
        "ODD1": "outlier",
        "ODD2": "implausible yield",
    }
    assert (curve.status, curve.trades_fitted, curve.left_out_count) == ("fitted", 1, 6)


def test_the_list_of_trades_left_out_is_capped_and_keeps_the_outliers():
    trading = Trading()
    trading.tick("GS15", 200, id="FAR")
    for _ in range(60):
        trading.tick("GS10", face_value=10_000)
    curve = trading.curve()
    assert (len(curve.left_out), curve.left_out_count, curve.left_out[0].id) == (51, 61, "FAR")


def test_the_error_is_how_far_the_trades_lie_from_the_curve():
    trading = Trading(securities(scatter_bp=0))
    for name, bp in zip(BONDS, np.tile([5, -5], 20), strict=True):
        trading.tick(name, bp)
    curve = trading.curve()
    assert (curve.trades_fitted, curve.error_bp) == (40, pytest.approx(5, abs=0.5))


def test_a_burst_of_ticks_gives_few_events_and_the_last_has_the_last_price():
    trading = Trading()
    trading.events.clear()
    for bp in range(24):
        trading.tick("GS10", bp, after=0.5)
    trading.send("clock", after=60)
    curves = trading.of("curve")
    assert np.diff([datetime.fromisoformat(each["ts"]).timestamp() for each in curves]).tolist() == [5, 5]
    assert Decimal(curves[-1]["prices"]["GS10"]["price"]) == trading.price_at("GS10", 23)


def eventful_days(trading):
    """Pauses with a suspect, a held tick, a refit due, a warning given, a call pending and a day unclosed."""
    yield trading.buy("GS12")
    yield trading.tick("GS5", 3)
    yield trading.tick("NEW", price=100)
    yield trading.tick("GS10", 100)
    yield trading.tick("GS15", 100, after=0.1)
    yield trading.tick("GS15", 100, id="TWICE", after=0.1)
    yield trading.tick("GS15", 100, id="TWICE")
    terms = {"kind": "bond", "coupon_pct": 7.7, "haircut_pct": 4, "margin_factor_pct": 2}
    yield trading.send("security", security="NEW", maturity="2035-01-01", **terms)
    yield trading.tick("GS20", 600)
    yield trading.at(f"{TODAY}T12:00:00")
    yield trading.at(f"{SETTLEMENT}T00:30:00")
    yield trading.send("day_end", segment="securities", date=TODAY)
    yield trading.tick("GS10", 110, after=9 * 3_600)
    yield trading.at(f"{SETTLEMENT}T12:00:00")


@pytest.mark.parametrize("model_price", ["plain", "with_spread"])
def test_a_restart_after_every_message_changes_no_event(model_price):
    steady, restarted = (Trading(rules=f'model_price = "{model_price}"') for _ in range(2))
    list(eventful_days(steady))
    for _ in eventful_days(restarted):
        restarted.restart()
    assert {"held", "warning", "mtm_warning", "mtm_call"} <= {event["type"] for event in steady.events}
    assert restarted.events == steady.events
    assert restarted.replay.intake.snapshot() == steady.replay.intake.snapshot()


def test_every_setting_is_explained_and_the_manuals_example_is_accepted():
    root = Path(__file__).parents[4]
    manual = (root / "docs" / "curve.md").read_text("utf-8")
    shipped = (root / "risk" / "rulebook" / "shipped" / "6-curve.toml").read_text("utf-8")
    assert set(re.findall(r"^(\w+) = .*  # ", shipped, re.MULTILINE)) == set(CurveRules.__struct_fields__)
    (example,) = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    assert len(layers_of(example)) == 2
