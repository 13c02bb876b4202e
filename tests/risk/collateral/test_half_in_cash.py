"""Other collateral counts only as far as cash equivalents match it."""

import random
from collections import Counter
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import pytest

from risk.engine.loop import Engine
from risk.queries.explain import explain
from risk.queries.subject import Subject
from tests.risk.securities.test_intraday_mtm import Bank
from tests.support.day import Day, gold_day, types
from tests.support.figures import text

LAKH = 1_00_000


def cash_rule_day(cash):
    day = gold_day(cash=cash)
    day.send("rules", levels={"half_in_cash": True})
    return day


def explained(day, figure, **account):
    return explain(day.replay.engine, Subject("CM1", **account), figure)


def cover(day, **account):
    return explained(day, "repledge", **account).value


def test_the_manuals_example():
    manual = (Path(__file__).parents[3] / "docs" / "collateral.md").read_text("utf-8")
    day = Day(rules="[levels]\nhalf_in_cash = true")
    for line in manual.split("```json\n")[1].split("```")[0].splitlines():
        day.raw(line.encode())
    assert [(each["collateral"], each["collateral_not_counted"]) for each in day.of("statement")] == [
        (text(60 * LAKH), text(10 * LAKH)),
        (text(20 * LAKH), text(30 * LAKH)),
    ]


def test_spare_cash_goes_down_but_never_sideways_or_up():
    day = cash_rule_day(cash=25)
    day.deposit(900, tm="A", client="RICH")
    day.deposit(500, tm="B")
    day.deposit(30, tm="A")
    day.deposit(40, tm="A", client="K", form="equity")
    day.deposit(40, client="DIRECT", form="fund")
    day.deposit(40, tm="A", client="K", form="equity")
    assert (cover(day, tm="A", client="K"), cover(day, client="DIRECT")) == ("40.00", "15.00")
    day.deposit(35, form="bullion")
    assert (cover(day, tm="A", client="K"), cover(day, client="DIRECT")) == ("30.00", "0.00")
    statement = day.statement()
    assert (statement["collateral"], statement["collateral_not_counted"]) == ("50.00", "100.00")


def test_a_members_withdrawal_reaches_another_accounts_trading_member_in_one_step():
    day = cash_rule_day(cash=100 * LAKH)
    day.send("limit", member="CM1", tm="A", amount=10 * LAKH)
    day.deposit(100 * LAKH, tm="A", client="K", form="equity")
    day.trade(100, tm="A", client="K")
    events = day.deposit(-20 * LAKH)
    assert {event.get("tm") for event in events} == {"A"}
    assert [event["shortage"] for event in events if event["type"] == "breach"] == [text(10 * LAKH)]
    assert "resume" in types(day.send("rules", levels={"half_in_cash": False}))


def test_cash_that_moves_from_one_client_to_another_crosses_no_level():
    day = cash_rule_day(cash=100 * LAKH)
    day.send("limit", member="CM1", tm="A", amount=150 * LAKH)
    for client in ("K", "L"):
        day.deposit(100 * LAKH, tm="A", client=client, form="equity")
    day.trade(100, tm="A", client="K")
    day.trade(100, tm="A", client="L")
    assert day.deposit(-100 * LAKH, tm="A", client="K", form="equity") == []
    assert cover(day, tm="A", client="L") == text(100 * LAKH)


def test_the_explanation_shows_each_deposit_and_what_finds_no_cash():
    day = cash_rule_day(cash=10)
    day.deposit(20, form="bg", expires="2025-01-31")
    day.deposit(7, form="fdr", expires="2024-01-31")
    day.deposit(50, form="equity", haircut_pct=20)
    explanation = explained(day, "collateral")
    assert [(each.label, each.amount, each.working) for each in explanation.lines] == [
        ("Cash", "10.00", ""),
        ("Bank guarantee", "20.00", "₹20.00, no haircut; expires on 2025-01-31"),
        ("Fixed deposit", "0.00", "₹7.00, no haircut; expired on 2024-01-31, and counts for nothing"),
        ("Shares", "40.00", "₹50.00 less a haircut of 20%; ₹10.00 of it finds no cash"),
        ("Not counted for want of cash", "-10.00", "no cash equivalent matches it"),
    ]
    assert explanation.value == "60.00"
    assert "SEBI/HO/MRD2_DCAP/CIR/2021/0598" in [clause.source for clause in explanation.clauses]


def counted_from_scratch(deposits, bonds, close, today, is_on):
    """By account, in rupees; and the sum of what does not count."""
    total = Counter({account: face_value * close // 100 for account, face_value in bonds.items()})
    spare, wanting = total.copy(), []
    for account, (form, haircut, expires), amount in deposits:
        value = 0 if expires and expires < today else amount * (100 - haircut) // 100
        total[account] += value
        if form in ("cash", "fdr", "bg", "gsec") or not is_on:
            spare[account] += value
        else:
            wanting.append([account, value])
    for backer_of in (lambda a: a, lambda a: (a[0], None) if a[0] else a, lambda a: (None, None)):
        for claim in wanting:
            matched = min(claim[1], spare[backer_of(claim[0])])
            spare[backer_of(claim[0])] -= matched
            claim[1] -= matched
    for account, left in wanting:
        total[account] -= left
    return total, sum(left for _, left in wanting)


def withdraw(deposits, account, terms, amount):
    for each in reversed(deposits):
        if each[:2] == [account, terms]:
            part = min(amount, each[2])
            each[2], amount = each[2] - part, amount - part


@pytest.mark.parametrize("seed", range(6))
def test_any_history_counts_as_the_rule_does_from_scratch(seed):
    draw = random.Random(seed)
    accounts = [(tm, client) for tm in (None, "A", "B") for client in (None, "K", "L")]
    bond = {
        "security": "S",
        "kind": "bill",
        "maturity": "2024-09-11",
        "haircut_pct": 0,
        "margin_factor_pct": 1,
    }
    deposits, bonds, close, is_on = [], Counter(), 99, True
    steady, restored = days = cash_rule_day(cash=None), cash_rule_day(cash=None)

    def send(kind, /, **fields):
        events, after_restore = (day.send(kind, **fields) for day in days)
        assert events == after_restore
        assert "rejected" not in types(events)

    send("security", previous_close=close, **bond)
    for step in range(200):
        account, roll = draw.choice(accounts), draw.random()
        movement = {"id": step, "member": "CM1", "tm": account[0], "client": account[1]}
        amount, held = 100 * draw.randint(1, 9), [each for each in deposits if each[2]]
        if roll < 0.5:
            form = draw.choice(["cash", "bg", "gsec", "equity", "equity", "fund", "bullion", "receipt"])
            expires = date(2024, 9, draw.randint(2, 20))
            terms = (form, 0, None) if form == "cash" else (form, draw.choice([0, 25]), expires)
            deposits.append([account, terms, amount])
            send("collateral", amount=amount, form=form, haircut_pct=terms[1], expires=terms[2], **movement)
        elif roll < 0.75 and held:
            account, terms, there = draw.choice(held)
            amount, movement["tm"], movement["client"] = min(amount, there), *account
            withdraw(deposits, account, terms, amount)
            send(
                "collateral",
                amount=-amount,
                form=terms[0],
                haircut_pct=terms[1],
                expires=terms[2],
                **movement,
            )
        elif roll < 0.85:
            amount = draw.choice([amount, -bonds[account]])
            bonds[account] += amount
            send("collateral", security="S", face_value=amount, **movement)
        elif roll < 0.9:
            close = draw.randint(97, 99)
            send("security", previous_close=close, confirmed=True, **bond)
        elif roll < 0.94:
            is_on = draw.random() < 0.7
            send("rules", levels={"half_in_cash": is_on})
        else:
            send("clock", after=timedelta(days=1).total_seconds())
        if step % 13 == 0:
            restored.replay.engine = Engine.restore(restored.replay.engine.snapshot().encode())
        today = steady.now.date()
        price = close if today < date(2024, 9, 11) else 0
        counted, not_counted = counted_from_scratch(deposits, bonds, price, today, is_on)
        send("report", member="CM1")
        statement = steady.events[-1]
        assert statement["collateral"] == text(counted[None, None])
        assert statement["collateral_not_counted"] == text(not_counted)
        for tm, client in {each[0] for each in deposits} - {(None, None)}:
            explanation = explained(steady, "repledge", tm=tm, client=client)
            assert explanation.value == text(counted[tm, client])
            assert sum(Decimal(each.amount) for each in explanation.lines) == counted[tm, client]
    assert steady.replay.engine.digest() == restored.replay.engine.digest()


def test_a_pledged_security_matches_a_banks_shares_and_then_its_constituents():
    bank = Bank(cash=0)
    bank.send("rules", levels={"half_in_cash": True})
    bank.deposit(50 * LAKH, client="K", form="fund")
    bank.deposit(80 * LAKH, form="equity")
    bank.pledge(1, "A")  # 96 lakh after its haircut
    statement = bank.statement()
    assert (statement["collateral"], statement["collateral_not_counted"]) == (
        text(176 * LAKH),
        text(34 * LAKH),
    )
    ledger, member = bank.replay.engine.ledger, bank.replay.engine.view.members["CM1"]
    assert (ledger.cash_value(member), ledger.cash_value(member, "K")) == (80 * LAKH * 100, 16 * LAKH * 100)
