import doctest

import pytest

import marginwatch

# One lot of either future pays ₹1,00,000.
TERMS = {"commodity": "GOLD", "kind": "future", "multiplier": 100, "lot_units": 1}
BOND = {"kind": "bond", "coupon_pct": 7, "maturity": "2034-01-08", "haircut_pct": 2, "margin_factor_pct": 2}
LOT = {"member": "CM1", "contract": "FEB", "side": "buy", "lots": 1}
CRORE = {"member": "BANK", "security": "GS", "side": "buy", "face_value": 1_00_00_000}


class Market:
    def __init__(self):
        self.engine, self._sent = marginwatch.Engine(), 0
        self.send("margin_rates", commodity="GOLD", initial_pct=10, elm_pct=0)
        for name, expiry in {"FEB": "2026-02-05", "APR": "2026-04-03"}.items():
            self.send("contract", contract=name, expiry=expiry, previous_close=10_000, **TERMS)
        self.send("security", security="GS", previous_close=100, **BOND)
        for member, segment in {"CM1": "commodity", "BANK": "securities"}.items():
            self.send("member", member=member, segment=segment)
            self.send("collateral", member=member, amount=10_00_000)
        self.send("limit", member="CM1", tm="T1", amount=3_00_000)

    def send(self, kind, /, **fields):
        self._sent += 1
        named = {"id": f"M{self._sent}"} if kind in ("trade", "security_trade", "collateral") else {}
        events = self.engine.send({"type": kind, "ts": "2026-01-05T10:00:00"} | named | fields)
        assert "rejected" not in [event["type"] for event in events], events

    def trade(self, **fields):
        self.send("trade", **LOT | {"price": 10_000} | fields)

    def verdict(self, order=LOT, **fields):
        found = self.engine.check(order | fields)
        return found["allowed"], found["code"]


@pytest.fixture
def market():
    return Market()


def test_an_order_may_use_the_last_rupee_and_no_more(market):
    found = market.engine.check(LOT | {"lots": 10})
    assert (found["allowed"], found["code"], found["margin_added"]) == (True, "ok", "1000000.00")
    assert (found["stale"], found["incomplete"], found["mode"]) == ([], [], "normal")
    found = market.engine.check(LOT | {"lots": 11})
    assert (found["allowed"], found["code"]) == (False, "margin")
    assert "1,00,000" in found["reason"]


def test_a_trading_member_is_held_to_its_limit_and_a_new_one_has_none(market):
    assert market.verdict(tm="T1", client="A", lots=3) == (True, "ok")
    assert market.verdict(tm="T1", client="A", lots=4) == (False, "tm_limit")
    assert market.verdict(tm="T2") == (False, "tm_limit")


@pytest.mark.parametrize("account", [{}, {"client": "A"}, {"tm": "T1"}, {"tm": "T1", "client": "A"}])
def test_under_a_halted_member_each_account_may_only_reduce_its_own_position(market, account):
    market.trade(lots=2, **account)
    market.send("halt", member="CM1", by="ops")
    assert market.verdict(side="sell", lots=2, **account) == (True, "reduces")
    assert market.engine.check(LOT | account | {"side": "sell"})["margin_added"] == "-100000.00"
    for other in (
        {},
        {"side": "sell", "lots": 3},
        {"side": "sell", "client": "B"},
        {"side": "sell", "contract": "APR"},
    ):
        assert market.verdict(**account | other) == (False, "halted"), other


def test_a_suspended_trading_member_binds_its_clients_and_nobody_else(market):
    market.trade(tm="T1", client="A", lots=5)
    assert market.verdict(tm="T1", client="B") == (False, "suspended")
    assert market.verdict(tm="T1", client="A", side="sell") == (True, "reduces")
    assert market.verdict() == (True, "ok")


def test_closing_one_leg_of_a_spread_may_not_deepen_a_shortage(market):
    market.trade(lots=30)
    market.trade(contract="APR", side="sell", lots=30)
    found = market.engine.check(LOT | {"side": "sell"})
    assert (found["mode"], found["code"], found["margin_added"]) == ("suspended", "margin", "50000.00")


def test_in_risk_reduction_an_order_needs_its_margin_and_is_marked(market):
    market.trade(lots=9)
    assert market.verdict() == (True, "risk_reduction")
    assert market.verdict(side="sell") == (True, "reduces")
    assert market.verdict(lots=2) == (False, "margin")


def test_a_shortfall_block_stops_an_order_short_of_the_collateral(market):
    market.send("opening", member="CM1", msba={"block": 2_00_000, "release_date": "2026-01-30"})
    assert market.verdict(lots=6) == (True, "ok")
    assert market.verdict(lots=7) == (False, "msba")


def test_a_price_that_would_breach_the_loss_limit_is_refused(market):
    assert market.verdict(price=17_500) == (True, "ok")
    assert market.verdict(price=17_501) == (False, "mtm_loss")


def test_a_member_over_the_loss_limit_may_deepen_its_loss_only_to_close(market):
    market.trade(price=18_000)
    assert market.verdict() == (True, "ok")
    assert market.verdict(price=10_001) == (False, "mtm_loss")
    assert market.verdict(side="sell", price=9_990) == (True, "ok")
    assert market.verdict(side="sell", price=9_990, lots=2) == (False, "mtm_loss")


def test_a_what_if_gives_the_deposit_that_lets_in_a_trade_which_deepens_the_loss(market):
    market.trade(price=18_000)
    [cure] = market.engine.what_if(LOT | {"type": "trade", "price": 11_000})["cures"]
    assert float(cure["for_trades"]) == pytest.approx(9_00_000 / 0.75 - 10_00_000, abs=0.011)
    market.send("collateral", member="CM1", amount=cure["for_trades"])
    assert market.verdict(price=11_000) == (True, "ok")


def test_a_bank_in_breach_may_lower_its_margin_and_a_halted_one_may_only_reduce(market):
    market.send(
        "security_trade", **CRORE | {"face_value": 6_00_00_000}, price=100, settlement_date="2026-01-06"
    )
    assert market.verdict(CRORE) == (False, "margin")
    assert market.verdict(CRORE, side="sell", face_value=100) == (True, "ok")
    market.send("halt", member="BANK", by="ops")
    assert market.verdict(CRORE, side="sell") == (True, "reduces")
    assert market.verdict(CRORE, side="sell", settlement_date="2026-01-07") == (False, "halted")


def test_what_cannot_be_worked_out_is_a_no_with_no_figure(market):
    market.send("contract", contract="JUN", expiry="2026-06-05", **TERMS)
    market.send("security", security="NEW", **BOND)
    market.send("clock", ts="2026-02-06T10:00:00")
    for order, code in [
        (LOT | {"member": "cm1"}, "unknown_member"),
        (LOT | {"contract": "MAY"}, "unknown_instrument"),
        (CRORE | {"security": "?"}, "unknown_instrument"),
        (LOT | {"contract": "JUN", "price": 10_000}, "no_price"),
        (CRORE | {"security": "NEW"}, "no_price"),
        (LOT, "not_tradable"),
        (LOT | {"member": "BANK", "contract": "APR"}, "not_tradable"),
        (CRORE | {"member": "CM1"}, "not_tradable"),
        (CRORE | {"settlement_date": "2026-02-05"}, "not_tradable"),
        (CRORE | {"settlement_date": "2034-01-09"}, "not_tradable"),
    ]:
        found = market.engine.check(order)
        assert (found["allowed"], found["code"], found["margin_added"]) == (False, code, None), order
    assert marginwatch.Engine().check(LOT)["code"] == "unknown_member"


def test_a_held_message_stops_its_own_member_until_it_is_applied(market):
    market.trade(contract="JUN")
    assert (market.verdict(), market.verdict(CRORE)) == ((False, "held_messages"), (True, "ok"))
    market.send("contract", contract="JUN", expiry="2026-06-05", previous_close=10_000, **TERMS)
    assert market.verdict() == (True, "ok")


@pytest.mark.parametrize(
    ("order", "field"),
    [
        (LOT | {"clinet": "A"}, "clinet"),
        (LOT | {"lots": 0}, "lots"),
        (LOT | {"side": None}, "side"),
        (LOT | {"price": "dear"}, "price"),
        (LOT | {"price": float("inf")}, "price"),
        (LOT | {"type": "collateral"}, "type"),
        (CRORE | {"tm": "T1"}, "tm"),
        ([LOT], "order"),
    ],
)
def test_a_malformed_order_is_an_error_that_names_the_field(market, order, field):
    with pytest.raises(marginwatch.Error, match=f"^{field}: "):
        market.engine.check(order)


def test_the_manuals_example_is_true():
    failed, tried = doctest.testfile("docs/order-check.md", module_relative=False, encoding="utf-8")
    assert (failed, tried > 0) == (0, True)
