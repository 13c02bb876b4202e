"""Constituents: books that net with nobody else's, and the member that answers for them."""

from decimal import Decimal

import pytest

from risk.queries.distance import distance
from risk.queries.drill import drill
from risk.queries.explain import explain
from risk.queries.paging import Window
from risk.queries.stress import Scenario, stress
from risk.queries.subject import Subject, Unknown
from risk.queries.what_if import what_if
from risk.securities import intraday_mtm
from risk.securities.accounts import Accounts
from tests.risk.queries.test_explain import shown_figures
from tests.risk.securities.test_intraday_mtm import Bank
from tests.risk.securities.test_securities_against_oracle import Desk
from tests.support.day import codes, types
from tests.support.figures import CRORE, text

NAMED = {"id": "T", "member": "CM1", "security": "A", "side": "buy"}


def trade(bank, client, crores=100, **fields):
    """100 crore has a margin of 2."""
    terms = {"face_value": crores * CRORE, "price": 100, "settlement_date": "2025-10-07"}
    return bank.send("security_trade", client=client, **NAMED | terms | fields)


def move(bank, client, to, **fields):
    return bank.send("trade_amend", client=client, new={"client": to}, **NAMED | fields)


def crores(event, *keys):
    return [Decimal(event[key]) / CRORE for key in keys]


def test_nothing_nets_and_spare_collateral_covers_nobody_else():
    bank = Bank()
    bank.deposit(50 * CRORE, client="RICH")
    bank.deposit(CRORE // 2, client="POOR")
    trade(bank, None)
    trade(bank, "RICH", side="sell")
    trade(bank, "POOR", side="sell")
    statement = bank.statement()
    assert statement["components"]["initial"] == text(6 * CRORE)
    keys = ("covered_by_clients", "covered_by_trading_members", "margin", "available")
    assert crores(statement, *keys) == [2.5, 0, 3.5, 10]


def test_one_books_gain_offsets_no_others_loss_and_its_collateral_covers_its_call():
    bank = Bank()
    bank.deposit(3 * CRORE, client="FUND")
    trade(bank, None, side="sell")
    trade(bank, "FUND")
    bank.market(A=98)
    assert bank.crores("12:00", "amount", "trade_depletion", "threshold") == (2, 2, 1)
    assert types(bank.until("13:00")) == ["mtm_collected"]
    assert crores(bank.statement(), "margin", "covered_by_clients") == [3, 3]
    bank.end("securities")
    assert bank.statement()["components"]["mtm"] == text(2 * CRORE)


def test_a_constituents_trade_can_bring_the_warning():
    bank = Bank()
    bank.market(A=98)
    bank.send("assess")
    (warning,) = trade(bank, "FUND")
    assert (warning["type"], warning["loss"]) == ("mtm_warning", text(2 * CRORE))


def test_a_move_is_one_step_and_the_trade_goes_by_its_new_account():
    bank = Bank(cash=3 * CRORE)
    trade(bank, "WRONG")
    assert move(bank, "WRONG", "RIGHT") == []
    assert trade(bank, "WRONG") == trade(bank, "RIGHT") == []
    assert crores(bank.statement(), "margin", "peak_margin") == [2, 2]
    assert "moved to CM1 / RIGHT" in bank.send("trade_cancel", client="WRONG", **NAMED)[0]["detail"]
    bank.send("trade_cancel", client="RIGHT", **NAMED)
    assert crores(bank.statement(), "margin", "peak_margin") == [0, 2]


def test_a_move_onto_another_trade_of_the_same_id_changes_nothing():
    bank = Bank()
    trade(bank, "ONE")
    trade(bank, "TWO", 50)
    assert codes(move(bank, "ONE", "TWO")) == ["conflict"]
    assert bank.statement()["margin"] == text(3 * CRORE)


def test_a_move_that_comes_first_waits_and_the_trade_never_counts_in_the_wrong_book():
    bank = Bank(cash=CRORE)
    bank.deposit(2 * CRORE, client="FUND")
    assert types(move(bank, None, "FUND")) == ["held"]
    assert trade(bank, None) == []
    assert crores(bank.statement(), "covered_by_clients", "peak_margin") == [2, 0]


def test_a_trade_works_on_no_other_constituents_book(monkeypatch):
    bank = Bank(cash=1_000 * CRORE)
    for number in range(20):
        trade(bank, f"C{number}")
    bank.market(A=99.9)
    bank.send("assess")
    assessed, assess = [], intraday_mtm.find
    monkeypatch.setattr(intraday_mtm, "find", lambda **terms: assessed.append(terms) or assess(**terms))
    monkeypatch.delattr(Accounts, "__iter__")
    trade(bank, "C7", id="MORE")
    assert len(assessed) == 2


def test_peaks_are_of_the_snapshots_and_the_close_and_only_on_a_day_that_had_one():
    bank = Bank()
    bank.member("IDLE", segment="securities")
    trade(bank, "FUND", settlement_date="2025-10-06")
    bank.send("snapshot")
    bank.deposit(5 * CRORE, client="FUND")
    trade(bank, "BETWEEN", settlement_date="2025-10-06")
    trade(bank, None, 50)
    (event,) = bank.end("securities")[-1:]
    assert (event["member"], event["date"]) == ("CM1", "2025-10-06")
    assert [line["client"] for line in event["lines"]] == [None, "FUND"]
    assert [round(crores(line, "peak")[0]) for line in event["lines"]] == [1, 2]
    assert event["short_allocation"] == event["lines"][1]["peak"]
    bank.send("snapshot")
    bank.at("2025-10-07T18:00:00")
    bank.end("securities")
    assert bank.of("peak_margin") == [event]


@pytest.mark.parametrize("is_sent", [True, False])
def test_a_late_or_missing_day_end_keeps_each_dates_peaks_apart(is_sent):
    bank = Bank()
    trade(bank, "FUND")
    bank.send("snapshot")
    bank.at("2025-10-07T10:00:00")
    trade(bank, "FUND")
    bank.send("snapshot")
    if is_sent:
        bank.end("securities", date="2025-10-06")
    bank.end("securities")
    peaks = [(event["date"], event["short_allocation"]) for event in bank.of("peak_margin")]
    assert peaks == [("2025-10-06", text(2 * CRORE)), ("2025-10-07", text(4 * CRORE))]


@pytest.mark.parametrize("seed", range(3))
def test_every_explanation_adds_up(seed):
    desk, met = Desk(seed, "ABC"), set()
    desk.play("2025-10-06")
    desk.day.at("2025-10-07T10:00:00")
    for number in range(60):
        desk.step(f"2025-10-07/{number}")
    desk.day.at("2025-10-07T13:30:00")
    engine, statement = desk.day.replay.engine, desk.day.statement("BANK")
    for subject, figure, value in shown_figures(engine, Subject("BANK")):
        found = explain(engine, subject, figure)
        assert found.value == value
        assert found.operation == "ratio" or sum(Decimal(each.amount) for each in found.lines) == Decimal(
            value
        )
        met |= {figure} if subject.client and value != "0.00" else set()
    assert met >= {"margin", "initial", "repledge", "profit", "threshold"}
    stated = statement["components"] | {key: statement[key] for key in ("margin", "covered_by_clients")}
    assert {figure: explain(engine, Subject("BANK"), figure).value for figure in stated} == stated


def test_questions_reach_a_constituent():
    bank = Bank(cash=CRORE)
    bank.deposit(3 * CRORE, client="FUND")
    trade(bank, "FUND")
    engine = bank.replay.engine
    (row,) = drill(engine, Subject("CM1", client="FUND"), Window()).securities.rows
    assert row.initial == text(2 * CRORE)
    with pytest.raises(Unknown, match="no constituent NOBODY"):
        drill(engine, Subject("CM1", client="NOBODY"), Window())
    snapshots = [engine.snapshot()]
    more = NAMED | {"type": "security_trade", "id": "MORE", "client": "FUND", "face_value": 75 * CRORE}
    assert what_if(snapshots, [more | {"price": 100}]).changes[0].after.margin == text(CRORE // 2)
    rise = distance(snapshots, Subject("CM1")).yields[1]
    assert 0 < rise.call_bp < rise.breach_bp
    moves = (rise.breach_bp - 0.1, rise.breach_bp)
    assert [stress(snapshots, Scenario({}, bp)).in_breach for bp in moves] == [0, 1]
