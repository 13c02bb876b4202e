"""`import --history`. Every figure is made up, but for the last test's."""

import json
from datetime import date
from statistics import fmean

import pytest

from benchmarks.curve_data import load_days
from benchmarks.curve_first_day import SEEDED, UNSEEDED, first_day_misses
from schemas.errors import UserError
from tests.support.importing import run

TEN, NINE = "06.48 GS 2035 (06OCT2035)", "07.10 GS 2034 (08APR2034)"
TABLE = """date,security,maturity,price,{}
2026-01-05,06.48 GS 2035,2035-10-06,99.2,{}
2026-01-02,06.48 GS 2035,2035-10-06,99.1,{}
2026-01-02,07.10 GS 2034,2034-04-08,103.05,{}
"""
TRADED = TABLE.format("source", "traded", "traded", "traded")


@pytest.fixture
def history(tmp_path):
    def of(*tables, flags=()):
        paths = [tmp_path / f"{number}.csv" for number in range(len(tables))]
        for path, table in zip(paths, tables, strict=True):
            path.write_text(table, encoding="utf-8")
        return run("import", "--history", *flags, *paths)

    return of


def closes(output):
    return output.pick("day_end", "date", "settlement_prices")


@pytest.mark.parametrize(
    "cells",
    [("source", "Traded", "T", "Model"), ("volume", 5, 10, 0), ("model price", 99.3, "", 103.05)],
)
def test_days_come_in_order_and_a_model_price_is_no_trade(history, cells):
    output = history(TABLE.format(*cells))
    assert output.status == 0
    assert [each["type"] for each in output.records] == ["security", "day_end", "day_end"]
    assert closes(output) == [("2026-01-02", {TEN: 99.1}), ("2026-01-05", {TEN: 99.2})]


def test_a_source_that_is_not_understood_is_a_fault(history):
    output = history(TABLE.format("source", "traded", "traded", "polled"))
    assert output.status == 1
    assert "row 4: source: 'polled'" in output.told
    assert NINE not in output.stdout.decode()


def test_date_is_the_last_day_taken_and_only_that_day_is_screened(history):
    assert history(TRADED).pick("day_end", "confirmed")[0] == (True,)
    output = history(TRADED, flags=["--date", "2026-01-04"])
    assert closes(output) == [("2026-01-02", {TEN: 99.1, NINE: 103.05})]
    assert not output.of("day_end")[0].get("confirmed")


def test_a_list_gives_the_terms_but_not_its_close(history):
    table = "date,security,price\n2026-01-02,06.48 GS 2035,99.1\n2026-01-02,07.10 GS 2034,103"
    output = history(table, "isin,description,maturity,close\nIN0020250091,06.48 GS 2035,2035-10-06,98")
    assert output.pick("security", "security", "previous_close") == [("IN0020250091", None)]
    assert closes(output) == [("2026-01-02", {"IN0020250091": 99.1})]
    assert output.status == 1
    assert "no file gives the terms of 07.10 GS 2034" in output.told


def test_of_a_market_watch_the_last_large_trade_is_taken(history):
    pages = [("10:00", 99.1, 5, 5), ("12:00", 99.2, 10, 15), ("14:00", 99.9, 1, 16)]
    rows = [
        ",".join(map(str, (f"2026-01-02 {at}", "06.48 GS 2035,2035-10-06", *rest))) for at, *rest in pages
    ]
    output = history("\n".join(["Snapshot,Security,Maturity,LTP,LTA,TTA", *rows]))
    assert closes(output) == [("2026-01-02", {TEN: 99.2})]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (TABLE.format("source", *["model"] * 3), "no traded price"),
        (TABLE.format("source", *["polled"] * 3), "no traded price; .*row 2 .*'polled'"),
        (TRADED + "2026-01-05,06.48 GS 2035,2035-10-06,99.7,traded", "another price on 2026-01-05"),
        ("Security,Maturity,LTP,LTA,TTA\n06.48 GS 2035,2035-10-06,99,5,5", "has no date"),
    ],
)
def test_what_cannot_be_a_history_is_refused(history, table, cause):
    with pytest.raises(UserError, match=cause):
        history(table)


def test_a_service_whose_clock_has_moved_on_takes_it_without_a_word(history):
    now = json.dumps({"type": "member", "ts": "2026-01-06T08:00:00", "member": "B", "segment": "securities"})
    assess = json.dumps({"type": "assess", "ts": "2026-01-06T09:00:00"})
    events = run("replay", "-", stdin=f"{now}\n{history(TRADED).stdout.decode()}{assess}\n")
    assert {each["type"] for each in events.records} == {"curve"}
    assert events.records[-1]["prices"].keys() == {TEN, NINE}


def test_a_seeded_first_day_prices_bonds_with_no_close_better(market_data):
    days = load_days(market_data)
    [day] = (each for each in days if each.date == date(2025, 11, 12))
    misses = [miss for miss in first_day_misses(day, days, {}) if not miss.traded_the_day_before]
    seeded, unseeded = (fmean(m.bp**2 for m in misses if m.method == each) for each in (SEEDED, UNSEEDED))
    assert seeded < 0.8 * unseeded
