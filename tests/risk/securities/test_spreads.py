"""What comes only from the bonds' distance from the curve, against the same day with spreads carried."""

from decimal import Decimal

import pytest

from marginwatch.reports.sentences import in_words
from risk.engine.fork import Fork, snapshots_of
from risk.queries.explain import explain
from risk.queries.explain.calls import CallHistory
from risk.queries.subject import Subject, Unknown
from schemas.events import MtmCall
from tests.support.market import CRORE, LIQUID
from tests.support.off_curve import CHEAP, DEAR, buy_at_close, house_of, off_curve_day

BANK = Subject("CM1")


def played(books, bp, rules=""):
    day = off_curve_day(rules)
    day.send("collateral", id="P", member="CM1", security=DEAR, face_value=2 * CRORE)
    for client, name in books:
        buy_at_close(day, name, **({"client": client} if client else {}))
    for name in LIQUID:
        day.tick(name, bp)
    day.curve()
    return day


def value(day, figure, subject=BANK):
    return Decimal(explain(day.replay.engine, subject, figure).value)


def total(lines):
    return sum(Decimal(line.amount) for line in lines)


@pytest.mark.parametrize("offsets", ["true", "false"])
@pytest.mark.parametrize("bp", [0, 30])
@pytest.mark.parametrize(
    "books", [[("", DEAR)], [("", CHEAP)], [("", DEAR), ("", CHEAP)], [("", DEAR), ("FUND", CHEAP)]]
)
def test_it_is_the_difference_from_the_same_day_with_spreads_carried(books, bp, offsets):
    others = f"\n[[intraday_mtm]]\ngains_offset_losses = {offsets}"
    plain, carried = (
        played(books, bp, f'model_price = "{each}"{others}') for each in ("plain", "with_spread")
    )
    plain.restart()
    for subject in (BANK, *(Subject("CM1", client=client) for client, _ in books)):
        found = explain(plain.replay.engine, subject, "from_spreads")
        expected = value(plain, "payable", subject) - value(carried, "payable", subject)
        assert Decimal(found.value) == total(found.lines) == expected
        assert explain(plain.replay.engine, subject, "payable").from_spreads.lines == found.lines
        assert value(carried, "from_spreads", subject) == 0
    called = [Decimal(call["payable_from_spreads"]) for call in plain.of("mtm_call")]
    assert called == ([value(plain, "from_spreads")] if value(plain, "payable") else [])


@pytest.mark.parametrize(
    ("name", "bp", "words"),
    [
        (DEAR, 0, "nothing would be payable but for"),
        (DEAR, 30, "payable comes only from"),
        (CHEAP, 35, "more would"),
    ],
)
def test_a_call_keeps_its_share_as_it_was_made(name, bp, words):
    house, history = house_of(played([("", name)], bp)), CallHistory()
    for event in house.events:
        history.take(event)
    [call] = (each for each in house.events if isinstance(each, MtmCall))
    assert words in in_words(call)["sentence"]
    house.send({"type": "ndsom_tick", "id": "X", "security": name, "price": 99, "face_value": 5 * CRORE})
    share = explain(house.engines[0], BANK, "open_calls", history.of("CM1")).from_spreads
    assert total(share.lines) == Decimal(share.value) == Decimal(call.payable_from_spreads)
    assert share.lines[0].label == name
    assert ("lowers what is payable" in share.sentence) == (name == CHEAP) == share.value.startswith("-")


def test_a_trial_that_moves_prices_shows_no_share():
    day = played([("", DEAR)], 0)
    trial = Fork(*snapshots_of([day.replay.engine]))
    trial.move_securities(trial.view.securities.shifted(trial.view.securities.prices(), 50))
    [call] = (each for each in trial.assess_and_collect() if isinstance(each, MtmCall))
    assert "distance" not in in_words(call)["sentence"]
    assert explain(trial.engine, BANK, "payable").from_spreads is None
    with pytest.raises(Unknown):
        explain(trial.engine, BANK, "from_spreads")


def test_a_days_end_leaves_no_share():
    day = played([("", DEAR)], 0)
    day.send("day_end", segment="securities", date="2025-10-07")
    assert explain(day.replay.engine, BANK, "from_spreads").lines == []
