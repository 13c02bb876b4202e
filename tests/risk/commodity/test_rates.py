"""Rates by contract and side, and margin near and after expiry. A lot of G is worth ten lakh."""

import pytest

from tests.support.day import Day, codes, gold_day, types

START = "2025-11-03T09:00:00"  # a Monday


def rates(day, **fields):
    return day.send("margin_rates", **{"elm_pct": 1} | fields)


def charged(day):
    return {name: float(amount) for name, amount in day.statement()["components"].items() if float(amount)}


def test_the_latest_message_that_covers_a_contract_gives_all_its_rates():
    day = gold_day(start=START)
    day.future("FAR", expiry="2027-02-05")
    day.trade(1, "FAR")
    rates(day, contract="FAR", initial_pct=12, special_pct=2)
    own = day.lines[-1]
    assert charged(day) == {"initial": 120_000, "elm": 10_000, "special": 20_000}
    rates(day, commodity="GOLD", initial_pct=8, after=0)
    day.raw(own)
    assert charged(day) == {"initial": 80_000, "elm": 10_000}


@pytest.mark.parametrize(
    ("lots", "expected"),
    [
        (2, {"initial": 180_000, "elm": 20_000, "special": 80_000}),
        (-2, {"initial": 300_000, "elm": 20_000, "additional": 60_000}),
    ],
)
def test_each_side_pays_its_own_rates(lots, expected):
    day = gold_day(start=START)
    day.trade(-lots)
    rates(
        day,
        commodity="GOLD",
        initial_pct=9,
        long={"special_pct": 4},
        short={"initial_pct": 15, "additional_pct": 3},
    )
    day.trade(2 * lots)
    assert charged(day) == expected


@pytest.mark.parametrize(("volatility", "initial"), [(2, 102_500), (0.5, 70_000)])
def test_a_volatility_gives_the_rate_over_the_margin_period_and_no_less_than_the_floor(volatility, initial):
    """100 × (e^0.07 − 1) × √2 is 10.25, and gold's floor is 7."""
    day = gold_day(start=START)
    assert rates(day, commodity="GOLD", daily_volatility_pct=volatility) == []
    day.trade(1)
    assert charged(day)["initial"] == initial


def test_a_published_rate_below_the_floor_is_charged_with_a_warning():
    day = gold_day(start=START)
    assert codes(rates(day, commodity="GOLD", initial_pct=5)) == ["rate_below_floor"]
    day.trade(1)
    assert charged(day)["initial"] == 50_000


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"commodity": "GOLD"}, "initial_pct"),
        ({"initial_pct": 9}, "commodity"),
        ({"commodity": "GOLD", "daily_volatility_pct": 0}, "daily_volatility_pct"),
        ({"commodity": "GOLD", "daily_volatility_pct": 60}, "daily_volatility_pct"),
        ({"commodity": "GOLD", "initial_pct": 9, "short": {"initial_pct": 0}}, "initial_pct"),
        ({"commodity": "SILVER", "contract": "G", "initial_pct": 9}, "commodity"),
        ({"contract": "O", "initial_pct": 9}, "contract"),
    ],
)
def test_rates_that_cannot_be_meant_are_refused_by_name(fields, field):
    day = gold_day(start=START)
    day.future("O", previous_close=300, kind="call", underlying="G", strike=10_000)
    assert rates(day, **fields)[0]["detail"].startswith(f"{field}:")


def test_rates_wait_for_their_contract_and_come_ahead_of_its_trades():
    day = gold_day(start=START)
    day.trade(1, "NEW")
    assert types(rates(day, contract="NEW", initial_pct=30)) == ["held"]
    day.future("NEW")
    assert charged(day)["initial"] == 300_000


def test_gas_pays_a_step_more_on_each_of_its_last_five_settlement_days():
    day = Day(START)
    day.future("NG", "NATURALGAS", expiry="2025-11-11")
    rates(day, commodity="NATURALGAS", initial_pct=20)
    day.member(cash=10**8)
    day.trade(-1, "NG")
    steps = []
    for date in range(3, 12):
        day.at(f"2025-11-{date:02}T10:00:00")
        if date == 4:
            day.send("holiday", segment="commodity", date="2025-11-05")
        steps.append(charged(day).get("tender", 0) / 10_000)
    assert steps == [0, 5, 5, 10, 15, 15, 15, 20, 25]
    rates(day, contract="NG", initial_pct=20, tender_pct=35)
    assert charged(day)["tender"] == 350_000


def test_the_holder_of_another_future_near_expiry_is_told_that_it_has_no_tender_rate():
    day = gold_day(start=START)
    day.future("SOON", expiry="2025-11-10")
    assert day.trade(1, "SOON") + day.end() == []
    assert codes(day.at("2025-11-04T08:00:00") + day.trade(1, "SOON")) == ["no_tender_rate"]
    rates(day, contract="SOON", initial_pct=9, tender_pct=5)
    day.at("2025-11-04T23:00:00")
    assert day.end() + day.at("2025-11-05T08:00:00") == []


def test_only_the_first_six_expiries_earn_the_spread_benefit():
    day = gold_day(start=START)
    for month in range(2, 7):
        day.future(f"M{month}", expiry=f"2026-{month:02}-05")
    day.trade(1, "M2")
    day.trade(-1)
    assert charged(day)["initial"] == 45_000
    day.future("M1", expiry="2026-01-05")
    assert charged(day)["initial"] == 180_000


@pytest.mark.parametrize(
    ("given", "delivery"), [({}, 765_000), ({"delivery_pct": 10}, 765_000), ({"delivery_pct": 30}, 918_000)]
)
def test_a_delivered_future_pays_only_delivery_margin_at_its_last_price_until_pay_in(given, delivery):
    day = gold_day(start=START)
    day.future("D", expiry="2025-11-03", pay_in="2025-11-14")
    rates(day, commodity="GOLD", initial_pct=9, tender_pct=25, **given)
    day.trade(-3, "D")
    day.end(settlement_prices={"D": 10_200})
    day.at("2025-11-13T10:00:00")
    day.price(11_000, "D")
    day.end(settlement_prices={"D": 11_000})
    assert (charged(day), codes(day.trade(1, "D"))) == ({"delivery": delivery}, ["invalid"])
    day.at("2025-11-14T23:00:00")
    day.end()
    assert charged(day) == {}


def expiring_options(day, **lots):
    for name, kind, strike in (("CALL", "call", 9_500), ("PUT", "put", 10_500), ("FAR", "call", 10_100)):
        day.future(name, previous_close=500, kind=kind, underlying="G", strike=strike, expiry="2025-11-03")
    for name, count in lots.items():
        day.trade(count, name, 500)


def lots_of(day):
    account = day.replay.engine.view.commodity.account("CM1", None, None)
    return {each.contract: each.lots for each in account.positions() if each.lots}


def test_premium_is_an_accounts_net_purchases_of_today_in_one_commodity():
    day = gold_day(start=START)
    for name, strike in (("A", 10_000), ("B", 11_000)):
        day.future(name, previous_close=500, kind="call", underlying="G", strike=strike, expiry="2026-01-27")
    day.trade(10, "A", 520)
    day.trade(-5, "B", 200)
    day.trade(-3, "A", 520, client="SELLER")
    day.trade(7, "B", 200, id="wrong")
    day.send("trade_cancel", id="wrong", member="CM1", contract="B", side="buy")
    assert charged(day)["premium"] == 420_000
    day.end()
    assert "premium" not in charged(day)


@pytest.mark.parametrize(
    ("held", "futures"),
    [({"CALL": 4}, 4), ({"CALL": -4}, -4), ({"PUT": 4}, -4), ({"PUT": -4, "CALL": 1, "FAR": 9}, 5)],
)
def test_options_in_the_money_devolve_lot_for_lot_at_the_settlement_price(held, futures):
    day = gold_day(start=START)
    expiring_options(day, **held)
    assert codes(day.end(settlement_prices={"G": 10_050}, devolve=True)) == []
    assert (lots_of(day), day.statement()["mtm_loss"]) == ({"G": futures}, "0.00")


def test_a_corrected_settlement_price_changes_which_options_devolved():
    day = gold_day(start=START)
    expiring_options(day, FAR=9, PUT=-2)
    for price, futures in ((10_050, 2), (10_600, 9), (10_200, 11)):
        day.end(settlement_prices={"G": price}, devolve=True)
        assert (lots_of(day), day.statement()["mtm_loss"]) == ({"G": futures}, "0.00")
