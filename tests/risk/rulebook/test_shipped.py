"""The shipped figures by date, crude's 2020 measures by name, and the first release's rulebook."""

import json
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest
from msgspec import structs

import marginwatch
from marginwatch._rules import read_layers
from risk.rulebook.book import Rulebook
from risk.rulebook.files import crude_2020, layers_of
from tests.support.day import Day

ROOT = Path(__file__).parents[3]
FIRST_RELEASE = (ROOT / "tests/support/rulebook-0.1.0.toml").read_text("utf-8")
SHIPPED = Rulebook(layers_of())


def crude(book, day):
    return book.on(date.fromisoformat(day)).of_commodity("CRUDEOIL")


@pytest.mark.parametrize(
    ("name", "day", "floor", "period", "scan"),
    [
        ("CRUDEOIL", "2020-12-23", 50, 2, 20),
        ("CRUDEOIL", "2021-10-12", 20, 3, 20),
        ("CRUDEOIL", "2026-05-17", 33, 3, 33),
        ("CRUDEOIL", "2026-05-18", 30, 3, 30),
        ("NATURALGAS", "2023-09-27", 13, 3, 5),
        ("GOLD", "2025-10-13", 6, 2, 4),
        ("GOLD", "2025-10-14", 7, 2, 4),
        ("SILVER", "2026-04-01", Decimal("11.5"), 3, 6),
        ("ZINC", "2026-04-01", 8, 2, 5),
    ],
)
def test_a_floor_holds_from_its_date_and_is_the_short_option_minimum(name, day, floor, period, scan):
    rules = SHIPPED.on(date.fromisoformat(day)).of_commodity(name)
    assert (rules.initial_floor_pct, rules.short_option_minimum_pct) == (floor, floor)
    assert (rules.margin_period_days, rules.volatility_scan_pct) == (period, scan)


def test_the_measures_end_on_22_december_2020_but_for_the_slabs_and_the_scan_range():
    last, next_day = crude(SHIPPED, "2020-12-22"), crude(SHIPPED, "2020-12-23")
    assert last == crude(SHIPPED, "2020-04-30")
    assert (last.initial_pct, next_day.initial_pct, next_day.spread_benefit_pct) == (100, None, 75)
    assert next_day.amounts_by_lot == (0, 0, 0, 0)
    assert (len(next_day.price_move_slabs), next_day.volatility_scan_pct) == (3, 20)


@pytest.mark.parametrize("day", ["2020-04-30", "2021-06-01", "2025-03-24", "2026-12-01"])
def test_crude_2020_gives_the_first_releases_figures(day):
    named = crude(Rulebook(read_layers(Path("crude-2020"))), day)
    # Neither matters to a commodity that has no spread benefit and is not delivered.
    plain = structs.replace(named, spread_expiries=None, delivery_minimum_pct=None)
    assert plain == crude(Rulebook(layers_of(FIRST_RELEASE)), day)


def test_the_example_message_is_crude_2020():
    message = json.loads((ROOT / "examples/crude-2020.jsonl").read_text())
    assert message == {"type": "rules", "ts": message["ts"], **crude_2020()}
    annexure = list(map(json.loads, (ROOT / "examples/annexure-1.jsonl").read_text().splitlines()))
    for events in marginwatch.replay([message, *annexure]), marginwatch.replay(annexure, rules="crude-2020"):
        assert [event["margin"] for event in events] == ["196125.00", "228312.50", "292906.25", "341412.50"]


def test_a_file_called_crude_2020_wins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("crude-2020").write_text("[commodity.CRUDEOIL]\ninitial_pct = 41")
    assert crude(Rulebook(read_layers(Path("crude-2020"))), "2026-01-05").initial_pct == 41


def test_the_first_releases_complete_rulebook_charges_what_it_did():
    """The amounts are those that the first release gives for these messages."""
    day = Day("2025-03-24T09:00:00", FIRST_RELEASE)
    day.future("CL", "CRUDEOIL", 5889, expiry="2025-03-25", lot_units=100)
    day.future("AU", "GOLD", 87778, expiry="2025-03-25")
    day.future("NG", "NATURALGAS", 340, expiry="2025-03-26", multiplier=1250, lot_units=1250)
    day.future("CALL", "GOLD", 500, expiry="2025-03-25", kind="call", underlying="AU", strike=88000)
    day.send("margin_rates", commodity="NATURALGAS", initial_pct=9, elm_pct=1)
    for name, price in (("CL", 5889), ("AU", 87778), ("NG", 340), ("CALL", 500)):
        day.member(name, cash=10**8)
        day.trade(1, name, price, member=name)
    margins = [day.statement(name)["margin"] for name in ("CL", "AU", "NG", "CALL")]
    assert margins == ["696261.25", "1865282.50", "42500.00", "0.00"]
    assert [event["code"] for event in day.of("warning")] == ["fallback_rates"] * 2
