"""Whatever a feed sends, the answer is an event that names the field, and the stream goes on."""

import random

import orjson
import pytest

from risk.engine.loop import Engine
from risk.intake.admission import Intake
from risk.members import held
from schemas import limits
from tests.support.chaos import chaotic_days
from tests.support.day import Day, gold_day, types

TRADE = {"type": "trade", "ts": "2024-09-02T10:00:00", "id": "1", "member": "CM1"}
TRADE |= {"contract": "G", "side": "buy", "lots": 1, "price": 10_000}
ODD_VALUES = [
    *(None, True, [], {}, [[1]], {"a": {}}, "", " ", "\0", "x" * 129, "=1+1", "NaN", "Infinity", "1e999999"),
    *(0, -1, 0.5, 1e-9, 999, 10**7, 10**9, 10**15, -(10**15), 2**63, 1e308, "0.01", "1_000", "१२"),
    *("1990-01-01", "2199-12-31", "0001-01-01", "2024-02-30", "2024-09-02", "9999-12-31T23:59:59Z"),
    *("CM1", "BK1", "GOLD-DEC", "GOLD-C72000", "GS34", "trade", "_rulebook", "_valuation", "put", "bill"),
]


@pytest.mark.parametrize("line", [b"{", b"[]", b"7", b"null", b"\xff\xfe", b"", b'{"a":1}{"b":2}'])
def test_what_is_not_a_json_object_is_malformed(line):
    assert [event["code"] for event in gold_day().raw(line)] == ["malformed"]


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(("lots", lots) for lots in (0, -1, 1.5, True, "many", None, limits.TRADE_LOTS_MAX + 1)),
        *(("price", price) for price in ("NaN", "inf", "", 1e300, [1])),
        *(("ts", ts) for ts in ("yesterday", "2024-09-02", 1725250000, "9999-01-01T00:00:00")),
        ("side", "long"),
        ("member", "x" * 129),
        ("type", "_rulebook"),
    ],
)
def test_a_bad_field_is_named_and_the_original_kept(field, value):
    day, line = gold_day(), orjson.dumps(TRADE | {field: value})
    [rejected] = day.raw(line)
    assert (rejected["code"], rejected["detail"].split(":")[0]) == ("invalid", field)
    assert (rejected["original"], rejected["origin"]) == (line.decode(), {"source": "day", "position": 5})
    assert day.statement()["margin"] == "0.00"


@pytest.mark.parametrize(
    "change", [{"price": "10000.00"}, {"id": 7}, {"tm": None, "client": ""}, {"note": None}]
)
def test_harmless_differences_of_form_are_taken(change):
    day = gold_day()
    assert day.raw(orjson.dumps(TRADE | change)) == []
    assert day.statement()["margin"] == "100000.00"


def test_a_gateways_own_fields_do_not_spoil_a_rules_message():
    day = gold_day()
    day.trade(1)
    events = day.send("rules", id="R1", by="ops", format=1, commodity={"GOLD": {"initial_pct": 19}})
    assert [event["detail"].split(":")[0] for event in events] == ["id", "by"]
    assert day.statement()["margin"] == "200000.00"


@pytest.mark.parametrize(
    "note",
    [b'"' + b"x" * limits.MESSAGE_BYTES_MAX + b'"', b"[" * 100_000 + b"]" * 100_000],
    ids=["long", "deep"],
)
def test_a_message_past_a_limit_is_too_large(note):
    [rejected] = gold_day().raw(orjson.dumps(TRADE)[:-1] + b',"note":' + note + b"}")
    assert (rejected["code"], len(rejected["original"])) == ("too_large", limits.ORIGINAL_BYTES_MAX)


def test_past_the_limit_on_held_messages_they_are_rejected(monkeypatch):
    monkeypatch.setattr(held, "HELD_MESSAGES_MAX", 2)
    day = gold_day()
    assert [types(day.trade(1, "H")) for _ in range(3)] == [["held"], ["held"], ["rejected"]]


def test_the_largest_book_allowed_is_exact_and_one_lot_more_is_refused():
    day = gold_day()
    dearest = limits.LOT_VALUE_RUPEES_MAX // 100
    day.send("margin_rates", commodity="GOLD", initial_pct=200, elm_pct=200, additional_pct=200)
    day.price(dearest, confirmed=True)
    for _ in range(5):
        day.trade(limits.MEMBER_OPEN_LOTS_MAX // 5, price=dearest)
    assert [event["code"] for event in day.trade(1) + day.price(dearest + 1)] == ["too_large"] * 2
    day.price(-dearest, confirmed=True)
    statement, value = day.statement(), limits.MEMBER_OPEN_LOTS_MAX * limits.LOT_VALUE_RUPEES_MAX
    assert (statement["margin"], statement["mtm_loss"]) == (f"{6 * value}.00", f"{2 * value}.00")


def mutated(line, draw):
    if draw.random() < 0.2 or not line.endswith(b"}"):
        place = draw.randrange(len(line))
        # The date is spared, or most days would leap centuries ahead and be too old from then on.
        return line if place < 18 else line[:place] + draw.randbytes(draw.randrange(2)) + line[place + 1 :]
    message = orjson.loads(line)
    return orjson.dumps(message | {draw.choice(list(message)): draw.choice(ODD_VALUES)})


@pytest.mark.parametrize("seed", range(8))
def test_fuzzed_days_run_to_the_end_and_leave_a_state_that_can_be_restored(seed):
    draw, day, lines = random.Random(seed), Day(), chaotic_days(seed, 700)
    for line in lines[:-8]:
        if draw.random() < (0.3 if b'"trade"' in line or b'"price",' in line else 0.9):
            day.raw(mutated(line, draw))
        day.raw(line)
    engine, intake = day.replay.engine, day.replay.intake
    assert all(":" in event["detail"] for event in day.of("rejected"))
    assert Engine.restore(engine.snapshot().encode()).member_states() == engine.member_states()
    assert Intake.restore(intake.snapshot()).count == len(day.lines)
