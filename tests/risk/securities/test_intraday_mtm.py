"""CCIL's RMD/SS/15/53, paragraph 2, clause by clause."""

import pytest

from tests.support.day import Day, types
from tests.support.figures import CRORE, LAKH, pick, text


class Bank(Day):
    """Bonds close at par and pay a coupon on the settlement date. 100 crore bought has a margin of 2."""

    def __init__(self, setting="", cash=10 * CRORE, date="2025-10-06"):
        super().__init__(f"{date}T09:00:00", f"[[intraday_mtm]]\n{setting}" if setting else None)
        for name, year, haircut in (("A", 2035, 4), ("B", 2036, 20), ("C", 2034, 50)):
            terms = {"kind": "bond", "coupon_pct": 7.2, "previous_close": 100, "margin_factor_pct": 2}
            self.send("security", security=name, maturity=f"{year}-10-07", haircut_pct=haircut, **terms)
        self.member(cash=cash, segment="securities")

    def deal(self, crores, security="A", price=100, settles="2025-10-07"):
        side, face = "buy" if crores > 0 else "sell", abs(crores) * CRORE
        terms = {"security": security, "side": side, "price": price, "settlement_date": settles}
        return self.send("security_trade", id=len(self.lines), member="CM1", face_value=face, **terms)

    def pledge(self, crores, security):
        self.send(
            "collateral", id=len(self.lines), member="CM1", security=security, face_value=crores * CRORE
        )

    def market(self, **prices):
        """Twice, so that none is an outlier."""
        for name, price in [*prices.items()] * 2:
            self.send("ndsom_tick", id=len(self.lines), security=name, price=price, face_value=5 * CRORE)

    def until(self, time):
        events = self.at(f"{self.now.date()}T{time}:00")
        return [e for e in events if e["type"] in ("mtm_call", "mtm_release", "mtm_collected", "penalty")]

    def crores(self, time, *keys):
        (call,) = (event for event in self.until(time) if event["type"] == "mtm_call")
        return tuple(float(call[key]) / CRORE for key in keys)


def losing_bank(setting="", **terms):
    bank = Bank(setting, **terms)
    bank.deal(100)
    bank.market(A=98)
    return bank


def test_initial_margin_is_on_unmatched_consideration_with_interest_plus_any_matched_loss():
    bank = Bank()
    bank.deal(60, price=101, settles="2025-11-07")
    bank.deal(60, price=99, settles="2025-11-07")
    bank.deal(-70, price=100, settles="2025-11-07")
    assert bank.statement()["components"]["initial"] == text(99_60_000 + 50 * LAKH)


def test_a_repos_legs_settle_on_different_dates_and_do_not_net():
    bank = Bank()
    bank.deal(100)
    bank.deal(-100, settles="2025-10-08")
    assert bank.statement()["components"]["initial"] == text(4 * CRORE + 4000)


def test_an_untraded_security_takes_the_model_price_and_never_yesterdays_trade():
    bank = Bank()
    bank.deal(100, settles="2025-10-10")
    bank.market(A=100)
    bank.end("securities")
    bank.at("2025-10-07T10:00:00")
    bank.market(B=97, C=97.4)
    (depletion,) = bank.crores("12:00", "trade_depletion")
    price = bank.of("curve")[-1]["prices"]["A"]
    assert price["source"] == "model"
    assert depletion == pytest.approx(100 - float(price["price"]))
    assert depletion == pytest.approx(2.8, abs=0.3)


def test_yesterdays_and_todays_trades_are_valued_less_the_mtm_margin_collected():
    bank = Bank()
    bank.deal(100)
    bank.deal(500, settles="2025-10-06")
    bank.until("16:00")
    bank.end("securities", settlement_prices={"A": 99})
    assert pick([bank.statement()["components"]], "initial", "mtm") == [(text(2 * CRORE), text(CRORE))]
    bank.at("2025-10-07T10:00:00")
    bank.deal(50, price=99)
    bank.market(A=97)
    assert bank.crores("12:00", "trade_depletion") == (3,)


@pytest.mark.parametrize(
    ("order", "face_b", "face_c"),
    [("lowest_haircut_first", 1.5, 1.6), ("highest_haircut_first", 0.625, 3), ("cash_first", 1.25, 0)],
)
def test_collateral_is_charged_in_the_order_set_and_its_loss_joins_that_on_trades(order, face_b, face_c):
    """B covers 1.2 crore and C 1.5; the margin is 2."""
    bank = Bank(f'charge_order = "{order}"', cash=CRORE)
    bank.pledge(1.5, "B")
    bank.pledge(3, "C")
    bank.deal(100)
    bank.market(A=98, B=99, C=98)
    loss, haircut = face_b * 0.01 + face_c * 0.02, face_b * 0.2 + face_c * 0.5
    found = bank.crores("12:00", "collateral_loss", "threshold", "amount")
    assert found == pytest.approx((loss, (2 + haircut) / 2, 2 + loss), abs=1e-9)


def test_a_gain_on_collateral_offsets_no_loss_on_trades():
    bank = losing_bank()
    bank.pledge(5, "B")
    bank.market(B=101)
    assert bank.crores("12:00", "collateral_loss", "amount") == (0, 2)


@pytest.mark.parametrize(("offset", "depletion"), [("true", 3), ("false", 4)])
def test_the_setting_for_whether_gains_offset_losses(offset, depletion):
    bank = Bank(f"gains_offset_losses = {offset}")
    bank.deal(100)
    bank.deal(-25, "B")
    bank.market(A=96, B=96)
    assert bank.crores("12:00", "trade_depletion") == (depletion,)


def test_volatility_margin_raises_the_threshold():
    bank = losing_bank()
    bank.send("volatility_margin", pct=25)
    assert bank.crores("12:00", "threshold") == (1.25,)


@pytest.mark.parametrize(("price", "called"), [("99", []), ("98.9999", [("10001000.00",)])])
def test_all_of_the_loss_is_payable_once_it_exceeds_half_the_cover(price, called):
    bank = Bank()
    bank.deal(100)
    bank.market(A=price)
    assert pick(bank.until("12:00"), "amount") == called


def test_assessments_are_at_noon_and_three_and_call_only_the_increase():
    bank = losing_bank()
    bank.until("14:00")
    bank.market(A=97)
    bank.until("23:00")
    expected = [("2025-10-06T12:00:00+05:30", text(2 * CRORE)), ("2025-10-06T15:00:00+05:30", text(CRORE))]
    assert pick(bank.of("mtm_call"), "ts", "amount") == expected


def test_there_is_no_assessment_on_a_holiday():
    bank = losing_bank()
    bank.send("holiday", segment="securities", date="2025-10-06")
    assert bank.until("23:00") == []


def test_an_assessment_can_be_asked_for_at_any_time():
    bank = losing_bank()
    bank.until("10:15")
    bank.send("assess", after=0)
    assert pick(bank.of("mtm_call"), "due") == [("2025-10-06T11:15:00+05:30",)]


def test_a_call_is_collected_after_an_hour_with_a_penalty_on_any_shortfall():
    bank = losing_bank(cash=3 * CRORE)
    assert types(bank.until("12:59")) == ["mtm_call"]
    assert pick(bank.until("13:00"), "type", "amount") == [
        ("mtm_collected", text(2 * CRORE)),
        ("penalty", "5000.00"),
    ]
    assert pick(bank.of("breach", "suspend"), "type", "shortage") == [("breach", text(CRORE))]
    assert "breach_cleared" in types(bank.deposit(CRORE))


def test_a_deposit_within_the_hour_avoids_the_penalty():
    bank = losing_bank(cash=3 * CRORE)
    bank.until("12:30")
    bank.deposit(CRORE)
    assert types(bank.until("13:00")) == ["mtm_collected"]


@pytest.mark.parametrize(("price", "released"), [(98.5, 0.5), (99.5, 2)])
def test_at_three_what_is_no_longer_payable_is_released(price, released):
    bank = losing_bank()
    bank.until("14:00")
    bank.market(A=price)
    assert pick(bank.until("15:00"), "type", "amount") == [("mtm_release", text(released * CRORE))]
    assert bank.statement()["components"]["intraday_mtm"] == text((2 - released) * CRORE)


@pytest.mark.parametrize(("releases", "collected"), [("false", 2), ("true", 1.5)])
def test_the_setting_for_whether_a_requested_assessment_releases(releases, collected):
    bank = losing_bank(f"release_on_request = {releases}")
    bank.until("12:30")
    bank.market(A=98.5)
    bank.send("assess")
    assert pick(bank.until("13:00"), "amount") == [(text(collected * CRORE),)]


def test_the_days_end_turns_intraday_margin_into_mtm_margin():
    bank = losing_bank()
    bank.until("17:00")
    bank.end("securities")
    assert pick([bank.statement()["components"]], "mtm", "intraday_mtm") == [(text(2 * CRORE), "0.00")]


@pytest.mark.parametrize(("date", "expected"), [("2015-10-30", []), ("2015-11-02", ["mtm_call"])])
def test_it_comes_into_effect_on_2_november_2015(date, expected):
    assert types(losing_bank(date=date).until("12:00")) == expected


def test_a_cancel_after_the_close_takes_its_mtm_margin_with_it():
    bank = Bank()
    bank.deal(100, settles="2025-10-09")
    cancel = {"id": len(bank.lines) - 1, "member": "CM1", "security": "A", "side": "buy"}
    bank.deal(50, settles="2025-10-09")
    bank.end("securities", settlement_prices={"A": 98})
    bank.at("2025-10-07T09:00:00")
    bank.deal(70, settles="2025-10-09")
    assert bank.statement()["components"]["mtm"] == text(3 * CRORE)
    bank.send("trade_cancel", trade_date="2025-10-06", **cancel)
    assert bank.statement()["components"]["mtm"] == text(1 * CRORE)
