"""Forms, haircuts, expiry and withdrawals."""

import pytest

from schemas.limits import AMOUNT_RUPEES_MAX
from tests.support.day import codes, gold_day, types
from tests.support.figures import text


def collateral(day):
    return day.statement()["collateral"]


@pytest.mark.parametrize(
    ("terms", "worth"),
    [
        ({"form": "FDR"}, "1000.01"),
        ({"form": "Equity"}, "1000.01"),
        ({"form": "bullion", "haircut_pct": "12.5"}, "875.01"),
        ({"form": "", "haircut_pct": 50, "expires": ""}, "500.01"),
        ({"form": "gsec", "haircut_pct": 100}, "0.00"),
    ],
)
def test_a_deposit_counts_less_its_haircut(terms, worth):
    day = gold_day(cash=None)
    day.send("rules", levels={"half_in_cash": False})
    assert day.deposit("1000.01", **terms) == []
    assert collateral(day) == worth


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("form", "shares"),
        ("form", 1),
        ("haircut_pct", -1),
        ("haircut_pct", 100.5),
        ("haircut_pct", "NaN"),
        ("expires", "9999-12-31"),
        ("expires", "30/09/2025"),
    ],
)
def test_bad_terms_are_refused_by_name(field, value):
    (event,) = gold_day().deposit(100, **{field: value})
    assert (event["code"], event["detail"].partition(":")[0]) == ("invalid", field)


@pytest.mark.parametrize(
    ("field", "value"), [("form", "gsec"), ("haircut_pct", 0), ("expires", "2025-01-01")]
)
def test_terms_are_refused_beside_a_security(field, value):
    (event,) = gold_day().send(
        "collateral", id="A", member="CM1", security="S", face_value=1, **{field: value}
    )
    assert event["detail"].startswith(f"{field}: goes with amount")


def test_terms_tell_a_repeat_from_a_conflict():
    day, terms = gold_day(cash=None), {"form": "bg", "haircut_pct": 10, "expires": "2025-01-01"}
    day.deposit(100, id="A", **terms)
    day.deposit(5, id="B")
    assert day.deposit(100, id="A", **terms | {"form": "BG", "haircut_pct": "10.0"}) == []
    assert day.deposit(5, id="B", form="cash", haircut_pct=0) == []
    for other in ({"form": "fdr"}, {"haircut_pct": 11}, {"expires": "2025-01-02"}):
        assert codes(day.deposit(100, id="A", **terms | other)) == ["conflict"]
    assert collateral(day) == "95.00"


def test_a_withdrawal_takes_only_from_its_own_form_and_terms():
    day = gold_day(cash=50)
    day.deposit(100, form="fdr", haircut_pct=10)
    (event,) = day.deposit(-60)
    assert event["detail"].startswith(
        "amount: withdraws 60.00, but only 50.00 is there as cash; "
        "the account holds 100.00 of fdr with a haircut of 10%, 50.00 of cash"
    )
    for other in ({"form": "bg"}, {"haircut_pct": 0}, {"expires": "2025-01-01"}, {"client": "K"}):
        assert codes(day.deposit(-1, **{"form": "fdr"} | other)) == ["invalid"]
    assert day.deposit(-40, form="fdr") == []
    assert collateral(day) == "104.00"


def test_an_unclear_withdrawal_takes_the_most_valuable_and_says_so():
    day = gold_day(cash=None)
    day.deposit(100, form="bg", haircut_pct=10)
    day.deposit(100, form="bg", haircut_pct=50)
    assert codes(day.deposit(100, form="bg", expires="2024-09-01")) == ["collateral_expired"]
    (warning,) = day.deposit(-120, form="bg")
    assert warning["code"] == "collateral_terms_assumed"
    assert "100.00 of bg with a haircut of 10%, 20.00 of bg with a haircut of 50%;" in warning["detail"]
    assert day.deposit(-100, form="bg", expires="2024-09-01") == []
    assert collateral(day) == "40.00"


def test_deposits_together_keep_to_the_limit_of_a_holding():
    day = gold_day(cash=None)
    assert day.deposit(AMOUNT_RUPEES_MAX, form="bg") == []
    assert codes(day.deposit(1) + day.deposit(1, form="fdr")) == ["too_large"] * 2


@pytest.mark.parametrize("account", [{}, {"client": "K"}])
def test_a_guarantee_is_warned_of_and_counts_through_its_last_day(account):
    day = gold_day(cash=50_00_000)
    day.deposit(50_00_000, form="bg", expires="2024-09-09", **account)
    day.trade(60, **account)
    day.at("2024-09-12T10:00:00")
    assert [(e["code"], e["ts"][5:16]) for e in day.of("warning") if e["code"].startswith("collateral_")] == [
        ("collateral_expiring", "09-06T00:00"),
        ("collateral_expired", "09-10T00:00"),
    ]
    (breach,) = day.of("breach")
    assert (breach["ts"][5:16], breach["shortage"]) == ("09-10T00:00", text(10_00_000))
    assert day.deposit(-50_00_000, form="bg", **account) == []
    assert types(day.deposit(-1, form="bg", **account)) == ["rejected"]
