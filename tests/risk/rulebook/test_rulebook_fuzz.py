"""Whatever a rulebook or a `rules` message holds, it is refused by name or the engine runs on with it."""

import os
from contextlib import suppress
from datetime import date, timedelta
from random import Random

import pytest

from marginwatch.reports.rules_in_force import report
from risk.engine.loop import Engine
from risk.rulebook.book import Rulebook, RulebookError
from risk.rulebook.entries import SECTIONS, type_of
from risk.rulebook.files import layers_of, shipped_text
from tests.support.day import gold_day, types

SEEDS = range(int(os.environ.get("MARGINWATCH_FUZZ_SEEDS", "2")))
NUMBERS = [
    0,
    0,
    1,
    2,
    50,
    100,
    200,
    366,
    0.5,
    "0.000000000001",
    "2E+2",
    250_000_000,
    10**15,
    2**64 - 1,
    -1,
    1e308,
]
SLAB_TABLES = [[{"from_pct": start, "rate_pct": rate}] for start, rate in ((0, 200), (200, 0), (5, "x"))]
OTHERS = [
    *(None, True, False, "", "NaN", "-0", "1E+999999999", "\x1b[2J", "3", "whole", "crossing", "cash_first"),
    *(
        "0001-01-01",
        "2024-09-03",
        "9999-12-31",
        [],
        {},
        [[]],
        [None],
        [6, 6, 200],
        ["initial_pct"],
        ["applies"],
    ),
    *(
        ["00:00:00", "23:59:59.999999"],
        ["12:00:00Z"],
        *SLAB_TABLES,
        *({"2A": table} for table in SLAB_TABLES),
    ),
]
TOML_VALUES = ["inf", "1e400", "-0.0", "0x10", "[]", "{}", "''", "true", "0001-01-01", "12:00:00", "9" * 5000]
TOML_VALUES += ["2024-01-01T00:00:00Z", "[[1]]", "{a.b = 1}", "[" * 2000, "1e-400"]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_damaged_file_is_refused_in_a_line_or_read(seed):
    random, lines, read = Random(seed), shipped_text().splitlines(), 0
    for _ in range(60):
        damaged, place = lines.copy(), random.randrange(len(lines))
        line = lines[place]
        cut = random.randrange(len(line) + 1)
        damaged[place] = random.choice(
            [
                f"{line.partition('=')[0]} = {random.choice(TOML_VALUES)}",
                line[:cut] + random.choice("[]{}.=\"'#0_x\0é") + line[cut + 1 :],
                random.choice(lines),
            ]
        )
        with suppress(RulebookError):
            assert "[msba]" in report(Rulebook(layers_of("\n".join(damaged))), date(2025, 1, 1))
            read += 1
    assert 0 < read < 60


def trading_day():
    day = gold_day()
    day.future("C", "CRUDEOIL", 5000, lot_units=100)
    day.future("FAR", expiry="2027-02-05")
    day.future("PUT", "CRUDEOIL", 300, kind="put", underlying="C", strike=5000, lot_units=100)
    day.member("BANK", cash=1, segment="securities")
    terms = {
        "kind": "bond",
        "coupon_pct": 7,
        "maturity": "2035-10-07",
        "haircut_pct": 4,
        "margin_factor_pct": 2,
    }
    day.send("security", security="GS", previous_close=100, **terms)
    day.send("collateral", id="P", member="BANK", security="GS", face_value=10**6)
    deal = {"side": "buy", "face_value": 10**8, "price": 100, "settlement_date": "2030-01-01"}
    day.send("security_trade", id="S", member="BANK", security="GS", **deal)
    for lots, contract in ((60, "G"), (-20, "FAR"), (5, "C"), (-5, "PUT")):
        day.trade(lots, contract, 300)
    return day


def random_change(random):
    section = random.choice([*(name for name in SECTIONS if name != "curve"), "GOLD", "CRUDEOIL", "default"])
    keys = type_of(section).__struct_fields__
    entry = {random.choice(keys): random.choice(random.choice([NUMBERS, NUMBERS, OTHERS]))}
    if random.random() < 0.2:
        entry[random.choice(["from", "until", "source", "mark", "unset", "x"])] = random.choice(OTHERS)
    body = entry if random.random() < 0.9 else random.choice([[entry, entry], *OTHERS])
    return {section: body} if section in SECTIONS else {"commodity": {section: body}}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_message_is_rejected_or_the_engine_runs_on(seed):
    random, day, applied = Random(seed), trading_day(), 0
    for number in range(120):
        if "rejected" in types(day.send("rules", **random_change(random))):
            continue
        applied += 1
        day.price(random.choice([5000, 2000, -100]), "C", open_interest=40)
        day.send("ndsom_tick", id=number, security="GS", price=random.choice([97, 99]), face_value=10**8)
        if applied % 6 == 0:
            day.send("assess")
            day.end()
            day.at((day.now + timedelta(days=1)).isoformat())
        assert all(float(amount) >= 0 for amount in day.statement()["components"].values())
    engine = day.replay.engine
    assert 10 < applied < 120
    assert Engine.restore(engine.snapshot().encode()).member_states() == engine.member_states()
    assert "\x1b" not in report(engine.house.reference.rulebook, day.now.date())
