"""The generated documents match the types, and what really goes in and comes out matches them."""

import json
from contextlib import closing, suppress
from functools import cache
from typing import get_args

import msgspec
import pytest
from jsonschema import Draft202012Validator

from schemas.decoding import _FEED, decode_feed
from schemas.derived import Refusal
from schemas.events import AnyEvent, ConcentrationLine, ConcentrationMargin
from schemas.messages import INPUT_TOPICS, type_name
from scripts.documents import ASYNCAPI, EVENTS, FOLDER, MESSAGES, documents
from streams.outputs.records import Outputs
from tests.support.chaos import chaotic_days
from tests.support.day import gold_day
from tests.support.desk import House, demo_lines
from tests.support.rig import EVENTS_CLOCK, Rig, at, run
from tests.support.workload import gold, line, trade


@cache
def stored(name):
    return json.loads((FOLDER / name).read_text("utf-8"))


def resolved(reference):
    name, _, pointer = reference["$ref"].partition("#/")
    node = document = stored(name.removeprefix("./") or ASYNCAPI)
    for step in pointer.split("/"):
        node = node[step]
    return node | {"$defs": document.get("$defs", {})}


@cache
def validator(channel, kind, part="payload"):
    """By way of the AsyncAPI document, so that its channels and references are tested too."""
    return Draft202012Validator(resolved(stored(ASYNCAPI)["channels"][channel]["messages"][kind][part]))


def test_the_stored_documents_have_not_drifted():
    stale = [name for name, text in documents().items() if (FOLDER / name).read_text("utf-8") != text]
    assert stale == [], "run python -m scripts.documents"


@pytest.mark.parametrize("name", [MESSAGES, EVENTS])
def test_a_schema_is_valid_json_schema(name):
    Draft202012Validator.check_schema(stored(name))


def acted_on():
    day = gold_day()
    signed = {"by": "officer", "reason": "Checked", "approved_by": "supervisor", "action_id": "A1"}
    day.price(40_000)
    day.send("confirm_price", contract="G", price=40_000, **signed)
    day.send("limit", member="CM1", tm="TM1", amount=5, replaces=0, **signed)
    return day.lines


def test_every_type_of_event_as_the_engine_gives_it_is_valid():
    topic_of = {type_name(kind): kind.topic for kind in get_args(AnyEvent)}
    a_month_on = line("clock", "2026-04-30T09:00:00")  # for the release of a block
    days = [[*demo_lines(), a_month_on], acted_on(), *map(chaotic_days, range(4))]
    events = [json.loads(msgspec.json.encode(event)) for lines in days for event in House(lines).events]
    for event in events:
        validator(topic_of[event["type"]], event["type"]).validate(event)
    assert set(topic_of) - {event["type"] for event in events} == {"heartbeat"}


def test_every_type_of_message_that_is_accepted_is_valid():
    lines = [*demo_lines(20), *chaotic_days(0), *chaotic_days(1), *acted_on()]
    lines += (FOLDER.parent / "examples/risk-arrays.jsonl").read_bytes().splitlines()
    # Not `decode_feed`, which also forgives a number for a name.
    accepted = []
    for raw in lines:
        with suppress(ValueError):
            _FEED.tolerant(raw)
            accepted.append(json.loads(raw))
    for message in accepted:
        validator(INPUT_TOPICS[message["type"]], message["type"]).validate(message)
    assert {message["type"] for message in accepted} == set(INPUT_TOPICS)


@pytest.mark.parametrize(
    ("change", "is_valid"),
    [
        ({"price": "10000.50", "lots": "3", "note": "unknown fields are ignored"}, True),
        ({"price": "ten"}, False),
        ({"lots": 0}, False),
        ({"side": "hold"}, False),
        ({"type": "trades"}, False),
    ],
)
def test_the_schema_and_the_service_agree_on_a_trade(change, is_valid):
    message = json.loads(trade(at("09:00:00"), 1, 1)) | change
    assert Draft202012Validator(stored(MESSAGES)).is_valid(message) == is_valid
    assert isinstance(decode_feed([json.dumps(message).encode()])[0], Refusal) != is_valid


def test_an_event_that_lacks_its_envelope_is_not_valid():
    event = json.loads(
        msgspec.json.encode(House([*gold(at("09:00:00")), trade(at("09:01:00"), 1, 101)]).events[-1])
    )
    whole = Draft202012Validator(stored(EVENTS))
    assert whole.is_valid(event)
    for name in event:
        assert not whole.is_valid({key: value for key, value in event.items() if key != name}), name


def test_an_event_that_was_cut_down_to_fit_is_valid():
    figures = dict.fromkeys(["amount", "client_amount", "member_amount"], "1.00")
    bulk = ConcentrationLine(**dict.fromkeys(ConcentrationLine.__struct_fields__, "x"))
    event = ConcentrationMargin(date="2025-12-17", lines=[bulk] * 1000, **figures)
    published = json.loads(Outputs("risk", {"notices": 20_000}).event(event, 0, 1).value)
    assert published["omitted"] == ["lines"]
    validator("notices", "concentration_margin").validate(published)


def test_what_a_worker_publishes_is_valid_on_its_topic_with_its_headers(kafka_broker, start_worker):
    with closing(Rig(kafka_broker)) as rig:
        worker = start_worker(kafka_broker, *EVENTS_CLOCK)
        day = b"\n".join([*demo_lines(), b"{}"]).decode()
        assert run("send", "-", *rig.flags, input=day).returncode == 0
        for kind in ("rejected", "heartbeat", "member_state", "penalty"):
            rig.await_(worker, kind)
    for record in rig.records:
        channel, payload = kafka_broker.short_name(record.topic()), json.loads(record.value())
        headers = {name: value.decode() for name, value in record.headers()}
        validator(channel, payload["type"]).validate(payload)
        validator(channel, payload["type"], "headers").validate(headers)
        assert headers["ce_type"] == f"marginwatch.{payload['type']}"
    assert len({record.topic() for record in rig.records}) == 7
