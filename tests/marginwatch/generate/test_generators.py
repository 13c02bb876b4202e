"""The standard day, and members generated around market files."""

from collections import Counter
from functools import cache

import pytest

from schemas.errors import UserError
from tests.support.importing import replayed, run, sample

SMALL = ("--messages", 3_000, "--clients", 300, "--members", 20)
MARKET_FILES = {"mcx": sample("bhavcopy"), "ndsom": sample("market_watch")}


@cache
def tenth_of_standard():
    """Every member and instrument, with a tenth of the clients and messages."""
    output = run("generate", "standard", "--messages", 100_000, "--clients", 20_000)
    return output, output.records


@pytest.mark.parametrize(
    "arguments",
    [("standard", *SMALL), *(("around", path) for path in MARKET_FILES.values())],
    ids=["standard", *MARKET_FILES],
)
def test_a_seed_decides_the_day(arguments):
    first, again, other = (run("generate", *arguments, "--seed", seed).stdout for seed in (4, 4, 5))
    assert first == again != other


def test_the_standard_day_has_its_stated_shape():
    _, messages = tenth_of_standard()
    kinds = Counter(message["type"] for message in messages)
    contracts = {each["contract"]: each["kind"] for each in messages if each["type"] == "contract"}
    trades = [message for message in messages if message["type"] == "trade"]
    assert (kinds["member"], kinds["security"]) == (200, 150)
    assert Counter(contracts.values()) == {"future": 150, "call": 1000, "put": 1000}
    assert len({trade["tm"] for trade in trades if "tm" in trade}) == 600
    assert len({trade["client"] for trade in trades if "client" in trade}) == 20_000

    ticks = kinds["price"] + kinds["ndsom_tick"]
    assert len(trades) + kinds["security_trade"] + ticks == 100_000
    assert ticks == pytest.approx(10_000, rel=0.05)
    options = sum(contracts[trade["contract"]] != "future" for trade in trades)
    assert options / len(trades) == pytest.approx(1 / 3, rel=0.03)
    sizes = sorted(Counter(trade["member"] for trade in trades).values())
    assert sizes[-1] > 30 * sizes[len(sizes) // 2]

    stamps = [message["ts"] for message in messages]
    assert stamps == sorted(stamps)
    assert (trades[0]["ts"][11:19], stamps[-1][11:19]) == ("11:59:55", "12:00:04")


def test_the_standard_day_replays_cleanly_and_few_are_suspended():
    events = replayed(tenth_of_standard()[0])
    kinds = Counter(event["type"] for event in events.records)
    assert (kinds["rejected"], kinds["held"]) == (0, 0)
    assert all(kinds[kind] for kind in ("alert", "breach", "suspend", "resume", "curve"))
    assert len(set(events.pick("suspend", "member", "tm"))) < 0.15 * 800


def test_the_rate_changes_only_the_times():
    usual, slow = (run("generate", "standard", *SMALL, *rate).records for rate in ((), ("--rate", 3)))
    assert [each | {"ts": ""} for each in slow] == [each | {"ts": ""} for each in usual]
    assert slow[-1]["ts"] == "2025-12-17T12:08:19.666666+05:30"
    with pytest.raises(UserError, match="do not fit in one session"):
        run("generate", "standard", "--rate", 3)


def test_futures_only_has_no_options_or_securities():
    output = run("generate", "standard", *SMALL, "--futures-only")
    assert set(output.pick("contract", "kind")) == {("future",)}
    assert not output.of("security", "security_trade", "ndsom_tick")
    assert replayed(output).status == 0


@pytest.mark.parametrize("count", [1, 11])
def test_the_smallest_days_replay(count):
    output = run("generate", "standard", "--messages", count, "--clients", 1, "--members", count)
    assert len(output.of("member")) == count
    assert not replayed(output).of("rejected", "held")


def test_generated_members_hold_the_open_interest_on_each_side():
    output = run("generate", "around", MARKET_FILES["mcx"])
    lots = Counter()
    for opening in output.of("opening"):
        for held in opening["positions"]:
            lots[held["contract"], opening["member"], held.get("tm"), held.get("client")] += held["lots"]
    for *key, side, size in output.pick("trade", "contract", "member", "tm", "client", "side", "lots"):
        lots[tuple(key)] += size if side == "buy" else -size
    crude = [size for (contract, *_), size in lots.items() if contract == "CRUDEOIL-19FEB2026"]
    assert (sum(size for size in crude if size > 0), sum(crude)) == (9000, 0)
    path = [
        price for name, price in output.pick("price", "contract", "price") if name == "CRUDEOIL-19FEB2026"
    ]
    assert (path[0], min(path), max(path), path[-1]) == (6010, 5950, 6080, 6050)


@pytest.mark.parametrize(("market", "members"), [("mcx", 40), ("ndsom", 24)])
def test_a_day_around_market_files_replays_cleanly(market, members):
    events = replayed(run("generate", "around", MARKET_FILES[market]))
    assert not events.of("rejected", "held")
    assert len(events.of("statement")) == members


def test_banks_that_are_long_get_a_call_when_prices_fall():
    output = run("generate", "around", MARKET_FILES["ndsom"], "--date", "2026-01-14")
    net = Counter()
    for member, side, size in output.pick("security_trade", "member", "side", "face_value"):
        net[member] += float(size) * (1 if side == "buy" else -1)
    called = replayed(output).pick("mtm_call", "member")
    assert called
    assert all(net[member] > 0 for (member,) in called)


def test_there_must_be_a_market_to_generate_around():
    with pytest.raises(UserError, match="no day to work on"):
        run("generate", "around", sample("members"))
