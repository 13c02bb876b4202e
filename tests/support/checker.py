"""Judges a run from the raw records. It shares no code with the service, only the engine.

It has its own reader of the journal and of checkpoints, and its own arithmetic for the closing figures.
"""

import json
import struct
from collections import Counter, defaultdict
from datetime import datetime
from decimal import Decimal
from itertools import groupby
from zlib import crc32

import cramjam
import msgspec

from risk.engine.loop import Engine
from risk.intake.admission import Intake
from risk.members.routing import split
from risk.rulebook.files import layers_of
from schemas.batch import Batch
from tests.support.workload import MEMBERS, RUPEES_A_LOT

_LABEL = struct.Struct("<3sBHqqII")
_LAG_ROUNDING_SECONDS = 0.001


def faults(inputs, journal, events, states, checkpoints):
    """Each fault starts with the name of the check that found it.

    inputs: {(source, offset): value}. journal: its values, from offset 0. events and states: committed
    values, each partition's in order. checkpoints: for each shard, its partition as {offset: value}.
    """
    order, events = _journal_order(journal), _caused_by_input(events)
    expected, engines = _replay([key for key in order if key in inputs], inputs, len(checkpoints))
    return [
        *_by_arithmetic(order, inputs, events),
        *_same_events(events, expected),
        *_same_states(engines, checkpoints),
        *_same_standing(engines, states),
    ]


def faults_without_replay(inputs, journal, events):
    """For a day that an earlier release began: the replay here knows only the newest edition."""
    return _by_arithmetic(_journal_order(journal), inputs, _caused_by_input(events))


def false_assurances(acknowledged, suspensions):
    """Members that were over their limit, and not suspended, under a heartbeat that vouched for them.

    A heartbeat vouches for all that was acknowledged before its `ts` less its `lag_seconds`.
    acknowledged: (wall time, value) of the deposits and trades of members who only buy, at one price.
    suspensions: for each partition of that topic, its committed values in order.
    """
    over_since = _over_limit_since(acknowledged)
    partitions = [[json.loads(value) for value in values] for values in suspensions]
    homes = {event.get("member"): number for number, events in enumerate(partitions) for event in events}
    vouched_for, overdue = set(), {}
    for number, events in enumerate(partitions):
        # A member with no event at all could belong to any partition.
        here = {member: since for member, since in over_since.items() if homes.get(member, number) == number}
        for member, seconds, is_suspended in _vouchings(events, here):
            vouched_for.add(member)
            if not is_suspended:
                overdue[member] = max(seconds, overdue.get(member, 0))
    if not vouched_for:
        return ["open: no heartbeat vouches for any member that is over its limit, so nothing was checked"]
    if not overdue:
        return []
    worst = max(overdue, key=overdue.get)
    return [
        f"open: {len(overdue)} of {len(over_since)} members were over their limit and normal under a "
        f"heartbeat that vouched for them; {worst} by {overdue[worst]:.3f} s, from {over_since[worst]:.3f}"
    ]


def false_copies(urgent, suspensions):
    """Whatever the fast path has said must end up committed. Both are lists of (key, value)."""
    committed = set(suspensions)
    found = []
    if false := [record for record in urgent if record not in committed]:
        found.append(f"urgent: {len(false)} copies were never committed as they stand, such as {false[0]}")
    if not copy_counts(urgent, suspensions)["with an urgent copy"]:
        found.append("copies: no committed suspension has an urgent copy, so nothing was checked")
    return found


def copy_counts(urgent, suspensions):
    """A suspension with several copies counts once."""
    suspends = {record for record in suspensions if json.loads(record[1])["type"] == "suspend"}
    return {"suspensions": len(suspends), "with an urgent copy": len(suspends.intersection(urgent))}


def _over_limit_since(acknowledged):
    messages = [(time, json.loads(raw)) for time, raw in sorted(acknowledged)]
    room, since = Counter(), {}
    for _, message in messages:
        if message["type"] == "collateral":
            room[message["member"]] += message["amount"]
    for time, message in messages:
        if message["type"] == "trade":
            room[message["member"]] -= RUPEES_A_LOT * message["lots"]
            if room[message["member"]] < 0:
                since.setdefault(message["member"], time)
    return since


def _vouchings(events, over_since):
    """For each heartbeat, the members that it vouches for, by how many seconds, and if they are suspended."""
    suspended, unsettled = set(), dict(over_since)
    for event in events:
        if event["type"] == "heartbeat":
            stamp = datetime.fromisoformat(event["ts"]).timestamp()
            until = stamp - event["lag_seconds"] - _LAG_ROUNDING_SECONDS
            for member in [member for member, since in unsettled.items() if since < until]:
                if crc32(member.encode()) % event["shards"] == event["shard"]:
                    yield member, until - over_since[member], member in suspended
                    if member in suspended:
                        del unsettled[member]
        elif event["type"] == "suspend":
            suspended.add(event["member"])
        elif event["type"] == "resume" and event["member"] in over_since:
            suspended.discard(event["member"])
            unsettled[event["member"]] = over_since[event["member"]]


def _caused_by_input(values):
    """These come of the wall clock, so the inputs cannot give them. The audit checks the warnings."""
    events = map(json.loads, values)
    return [each for each in events if each["type"] != "heartbeat" and each.get("code") != "withheld_input"]


def _by_arithmetic(order, inputs, events):
    return [*_each_input_once(order, inputs), *_unbroken_sequences(events), *_closing_figures(events, inputs)]


def _journal_order(journal):
    """The source and offset of every message in the frames that count. A void record is of no epoch."""
    order, epoch, parts = [], None, []
    for offset, record in enumerate(journal):
        _, _, _, written_in, _, part, count = _LABEL.unpack_from(record)
        if count == 0:
            epoch = offset
        elif written_in == epoch:
            parts = [*parts[:part], record[_LABEL.size :]]
            if len(parts) == count:
                order += _frame_order(msgspec.msgpack.decode(b"".join(parts)))
    return order


def _frame_order(frame):
    numbered = set()
    for packed in filter(None, frame["sections"]):
        section = msgspec.msgpack.decode(bytes(cramjam.zstd.decompress(packed)))
        entries = struct.iter_unpack("<4q", section["entries"])
        for source, (_, _, number, offset) in zip(section["sources"], entries, strict=True):
            if source != "intake":
                numbered.add((number, (source, offset)))
    return [key for _, key in sorted(numbered)]


def _replay(order, inputs, shards):
    """From the input records themselves, in the journal's order, with no crash and other batches."""
    intake, engines = Intake(), [Engine(shard, shards) for shard in range(shards)]
    events = []

    def apply(batch):
        for engine, part in zip(engines, split(batch, shards), strict=True):
            events.extend(json.loads(msgspec.json.encode(engine.apply(part))))

    apply(intake.load_rulebook(layers_of()))
    for start in range(0, len(order), 5000):
        batches = []
        for source, keys in groupby(order[start : start + 5000], lambda key: key[0]):
            keys = list(keys)
            batches.append(Batch.decode([inputs[key] for key in keys], source, [key[1] for key in keys]))
        apply(intake.admit(Batch.concatenate(batches)))
    return events, engines


def _each_input_once(order, inputs):
    counts = Counter(order)
    if wrong := [key for key in inputs.keys() | counts.keys() if counts[key] != (key in inputs)]:
        yield f"inputs: {len(wrong)} are not in the journal once; {min(wrong)} is {counts[min(wrong)]} times"


def _same_events(events, expected):
    found, due = (Counter(json.dumps(event) for event in each) for each in (events, expected))
    if missing := due - found:
        yield f"events: {missing.total()} are missing, such as {next(iter(missing))}"
    if extra := found - due:
        yield f"events: {extra.total()} are too many, such as {next(iter(extra))}"


def _unbroken_sequences(events):
    numbers, seen = defaultdict(list), set()
    for event in events:
        if "seq" in event:
            member = event["member"]
            numbers[member].append(event["seq"])
            if event["previous_seq"] and (member, event["previous_seq"]) not in seen:
                yield f"seq: {member}'s {event['seq']} came before its {event['previous_seq']}"
                return
            seen.add((member, event["seq"]))
    for member, found in numbers.items():
        if sorted(found) != list(range(1, len(found) + 1)):
            yield f"seq: {member}'s {len(found)} events are not numbered 1 to {len(found)}"


def _closing_figures(events, inputs):
    lots, cash = Counter(), Counter()
    for raw in set(inputs.values()):
        if raw.endswith(b"}") and (message := json.loads(raw))["type"] == "trade":
            sign = 1 if message["side"] == "buy" else -1
            lots[message["member"], message["client"]] += sign * message["lots"]
        elif raw.endswith(b"}") and message["type"] == "collateral":
            cash[message["member"]] += message["amount"]
    statements = {event["member"]: event for event in events if event["type"] == "statement"}
    for member in MEMBERS:
        margin = RUPEES_A_LOT * sum(abs(held) for (owner, _), held in lots.items() if owner == member)
        found = [Decimal(statements.get(member, {}).get(name, "NaN")) for name in ("margin", "collateral")]
        if found != [margin, cash[member]]:
            yield f"figures: {member} closes with margin and collateral {found}, not {[margin, cash[member]]}"


def _same_states(engines, checkpoints):
    for shard, (engine, records) in enumerate(zip(engines, checkpoints, strict=True)):
        manifests = [json.loads(value[4:]) for value in records.values() if value.startswith(b"MWM")]
        last = max(manifests, key=lambda manifest: manifest["mark"]["place"]["sequence"])
        state = b"".join(records[offset][4:] for offset in last["offsets"])
        if Engine.restore(state).digest() != engine.digest():
            yield f"state: shard {shard}'s last checkpoint has another hash than the replay"


def _same_standing(engines, states):
    last = {(state["member"], state.get("tm")): state for state in map(json.loads, states)}
    for engine in engines:
        for due in json.loads(msgspec.json.encode(engine.member_states())):
            if last.get((due["member"], due.get("tm"))) != due:
                yield f"standing: the member-state topic does not end with {due}"
