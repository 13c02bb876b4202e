"""A pledged security stops counting when it matures."""

import pytest

from tests.risk.securities.test_intraday_mtm import Bank
from tests.support.day import gold_day, types
from tests.support.figures import CRORE, text


def list_bill(day, maturity):
    terms = {"kind": "bill", "previous_close": 99.9, "haircut_pct": 0, "margin_factor_pct": 1}
    return day.send("security", security="BILL", maturity=maturity, **terms)


def pledge(day, face_value=CRORE, **account):
    return day.send(
        "collateral", id=len(day.lines), member="CM1", security="BILL", face_value=face_value, **account
    )


def warnings(events):
    return [
        (e["code"], e["member"], e["ts"][5:16]) for e in events if e.get("code", "").startswith("collateral_")
    ]


@pytest.mark.parametrize("account", [{}, {"client": "K"}])
def test_a_commodity_member_is_warned_two_settlement_days_ahead_and_suspended_at_midnight(account):
    day = gold_day(cash=CRORE // 2)
    list_bill(day, "2024-09-09")
    pledge(day, **account)
    day.trade(60, **account)
    day.at("2024-09-11T10:00:00")
    assert warnings(day.events) == [
        ("collateral_maturing", "CM1", "09-05T00:00"),
        ("collateral_matured", "CM1", "09-09T00:00"),
    ]
    (breach,) = day.of("breach")
    assert (breach["ts"][5:16], breach["shortage"]) == ("09-09T00:00", text(10_00_000))
    assert pledge(day, -CRORE, **account) == []
    assert types(pledge(day, -1, **account)) == ["rejected"]


@pytest.mark.parametrize(
    ("maturity", "code", "worth"),
    [("2025-10-08", "collateral_maturing", 99_90_000), ("2025-10-06", "collateral_matured", 0)],
)
@pytest.mark.parametrize("is_relisted", [False, True])
def test_one_pledged_or_relisted_too_late_is_warned_of_at_once(maturity, code, worth, is_relisted):
    bank = Bank(cash=0)
    list_bill(bank, "2025-10-13" if is_relisted else maturity)
    pledge(bank)
    list_bill(bank, maturity)
    assert warnings(bank.events) == [(code, "CM1", "10-06T09:00")]
    assert bank.statement()["collateral"] == text(worth)


def test_a_new_holiday_brings_the_warning_forward():
    bank = Bank()
    list_bill(bank, "2025-10-09")
    assert pledge(bank) == []
    events = bank.send("holiday", segment="securities", date="2025-10-08")
    assert warnings(events) == [("collateral_maturing", "CM1", "10-06T09:00")]


def test_a_matured_pledge_is_not_charged_in_an_assessment():
    bank = Bank(cash=0)
    list_bill(bank, "2025-10-06")
    pledge(bank, 10 * CRORE)
    bank.pledge(10, "B")
    bank.deal(100)
    assert "warning" not in types(bank.send("assess"))
    view = bank.replay.engine.view
    assert [each.pledge.security for each in view.securities.assessment(view.members["CM1"]).charges] == ["B"]
