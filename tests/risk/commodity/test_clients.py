"""The cascade, peak margin and short allocation. In `gold_day` one lot is margined at one lakh."""

from fractions import Fraction
from random import Random

import pytest

from tests.support.day import gold_day, types
from tests.support.figures import LAKH, pick, text

CASCADE = '[[levels]]\nrisk_reduction_measure = "cascade"'


def test_by_cascade_a_client_near_its_own_collateral_loads_those_above_it():
    day = gold_day(cash=10 * LAKH, rules=CASCADE)
    day.deposit(100 * LAKH, client="A")
    assert day.trade(95, client="A") == []
    alert, _ = events = day.trade(4, client="A")
    assert types(events) == ["alert", "risk_reduction"]
    assert pick([alert], "level_pct", "cascade_pct", "utilisation_pct") == [("90.00", "90.00", "0.00")]
    assert day.trade(1, client="A") == []
    assert types(day.send("rules", levels={"cascade_cover_pct": 100})) == ["risk_reduction"]


@pytest.mark.parametrize("seed", range(6))
def test_the_cascade_and_the_statements_sum_equal_a_recomputation(seed):
    draw, day = Random(seed), gold_day(cash=400 * LAKH, rules=CASCADE)
    accounts = [(tm, client) for tm in (None, "T1", "T2") for client in (None, "A", "B")]
    lots, cash, highest = dict.fromkeys(accounts, 0), dict.fromkeys(accounts, 0), 0
    for tm in ("T1", "T2"):
        day.send("limit", member="CM1", tm=tm, amount=50 * LAKH)
    for _ in range(40):
        tm, client = account = draw.choice(accounts[1:])
        if draw.random() < 0.3:
            cash[account] += (amount := draw.randint(1, 30))
            day.deposit(amount * LAKH, tm=tm, client=client)
        else:
            lots[account] += (count := draw.choice([-1, 1]) * draw.randint(1, 40))
            day.trade(count, tm=tm, client=client)

        def passed_up(share):
            under = {
                tm: sum(
                    max(abs(lots[tm, client]) - (share * cash[tm, client] if client else 0), 0)
                    for client in (None, "A", "B")
                )
                for tm in (None, "T1", "T2")
            }
            return under, under[None] + sum(max(under[tm] - share * cash[tm, None], 0) for tm in ("T1", "T2"))

        statement, (loads, load), (_, margin) = day.statement(), passed_up(Fraction(9, 10)), passed_up(1)
        highest = max(highest, margin)
        assert pick([statement], "cascade_pct", "peak_margin") == [
            (text(Fraction(load) / 4), text(highest * LAKH))
        ]
        for tm, line in statement["trading_members"].items():
            pct = Fraction(100 * loads[tm], 50 + cash[tm, None])
            assert line["cascade_pct"] == text(pct)
            assert pct < 90 or line["mode"] != "normal"
        covered = Fraction(statement["covered_by_clients"]) + Fraction(
            statement["covered_by_trading_members"]
        )
        assert sum(map(Fraction, statement["components"].values())) - covered == margin * LAKH


def test_a_days_peak_is_the_highest_of_its_snapshots_and_its_end():
    day = gold_day()
    day.deposit(10 * LAKH, client="A")
    day.trade(13, client="A")
    day.trade(2)
    day.send("snapshot")
    day.deposit(5 * LAKH, client="A")
    day.trade(3, client="A")
    day.send("snapshot")
    day.trade(-16, client="A")
    day.trade(4, client="B")
    (event,) = day.end()
    assert (event["date"], event["short_allocation"]) == ("2024-09-02", text(7 * LAKH))
    assert pick(event["lines"], "client", "peak", "short_allocation") == [
        (None, text(2 * LAKH), "0.00"),
        ("A", text(16 * LAKH), text(3 * LAKH)),
        ("B", text(4 * LAKH), text(4 * LAKH)),
    ]
    day.at("2024-09-03T23:00:00")
    assert (day.statement()["peak_margin"], day.end()) == (text(6 * LAKH), [])


def test_short_allocation_counts_collateral_that_finds_no_cash():
    day = gold_day(cash=None)
    day.deposit(10 * LAKH, client="A", form="equity")
    day.trade(12, client="A")
    day.send("snapshot")
    assert day.end()[-1]["short_allocation"] == text(2 * LAKH)


def test_the_peaks_of_a_day_that_is_not_closed_do_not_run_into_the_next():
    day = gold_day()
    day.trade(9, client="A")
    day.send("snapshot")
    day.trade(-8, client="A")
    day.at("2024-09-03T10:00:00")
    events = day.send("snapshot") + day.end(date="2024-09-02") + day.end()
    assert [(each["date"], each["lines"][0]["peak"]) for each in events] == [
        ("2024-09-02", text(9 * LAKH)),
        ("2024-09-03", text(LAKH)),
    ]
