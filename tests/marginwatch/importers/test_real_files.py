"""Real downloads. None may be redistributed, so these run only where MARGINWATCH_MARKET_DATA is set."""

import subprocess
from collections import Counter

import pytest

from scripts.workers import MARGINWATCH
from tests.support.importing import replayed, run

MARGIN_HISTORY = "margins/mcxccl-daily-margin-all.csv.gz"
# One of each kind, with the least number of messages that each must give.
FILES = {
    "mcx/BhavCopyDateWise_16122025.csv.gz": 61_502,
    "mcx/contract-master-2024-09.txt": 6_260,
    "margins/daily-margin-rebuilt-2026-02-27.csv": 12,
    MARGIN_HISTORY: 5_058,
    "gsec/ndsom-snapshots-2025-11.csv.gz": 5_500,
    "gsec/ndsom-market-watch-raw-2025-10-08.csv": 80,
    "gsec/nse-debt-list-2026-01.csv": 4_112,
    "gsec/ccil-traded-and-model-prices.csv": 739,
    "gsec/ndsom-settlement-dates.csv": 5,
    "gsec/ccil-settlement-dates.csv": 4,
}


@pytest.mark.parametrize("name", FILES)
def test_a_real_file_imports_and_replays_with_nothing_rejected(market_data, name):
    output = run("import", market_data / name)
    assert output.status == 0, output.told
    assert output.stdout.count(b"\n") >= FILES[name]
    assert replayed(output).status == 0


def test_a_real_rally_brings_calls_on_short_banks_through_the_agents(market_data):
    files = [
        market_data / "gsec" / f"ndsom-{name}"
        for name in ("snapshots-2025-12.csv.gz", "settlement-dates.csv")
    ]
    output = run("generate", "around", *files, "--date", "2025-12-24")
    assert set(output.pick("security_trade", "settlement_date")) == {("2025-12-26",)}
    net = Counter()
    for member, side, size in output.pick("security_trade", "member", "side", "face_value"):
        net[member] += float(size) * (1 if side == "buy" else -1)
    events = replayed(output)
    assert not events.of("rejected", "held")
    assert {net[member] < 0 for (member,) in events.pick("mtm_call", "member")} == {True}
    command = [*MARGINWATCH, "replay", "--via", "embedded", "-"]
    assert (
        subprocess.run(command, input=output.stdout, capture_output=True, check=True).stdout == events.stdout
    )


def test_real_settlement_prices_bring_no_warning(market_data):
    output = run("import", "--day-end", *sorted(market_data.glob("mcx/BhavCopyDateWise_*")))
    assert len(output.of("day_end")) == 3
    assert replayed(output).records == []


def test_real_sessions_run_on_published_rates_with_nothing_rejected_or_held(market_data):
    files = [*market_data.glob("mcx/BhavCopyDateWise_*"), market_data / MARGIN_HISTORY]
    output = run("generate", "around", *files)
    assert output.status == 0, output.told
    published = [ts[:10] for ts, initial in output.pick("margin_rates", "ts", "initial_pct") if initial]
    assert Counter(published) == {"2025-12-12": 2, "2025-12-15": 2, "2025-12-16": 2}
    events = replayed(output)
    assert not events.of("rejected", "held", "warning")
    assert len(events.of("statement")) == 40
