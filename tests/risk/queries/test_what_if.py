import random
from decimal import Decimal

import pytest

from risk.queries.overview import instruments
from risk.queries.paging import Window
from risk.queries.subject import engine_of
from risk.queries.what_if import what_if, what_if_in
from schemas.errors import UserError
from tests.support.chaos import FUTURES, OPTIONS, SECURITIES, chaotic_days
from tests.support.day import gold_day
from tests.support.desk import House, plain

PAISA = Decimal("0.01")


def drawn_messages(draw, house, with_prices):
    listed = instruments(house.engines, Window()).rows
    contracts, bonds = ([name for name in listed if name in kind] for kind in (FUTURES | OPTIONS, SECURITIES))
    members, banks = (
        sorted({row.member for row in house.rows.values() if row.segment == segment})
        for segment in ("commodity", "securities")
    )
    for number in range(12):
        account = {"member": draw.choice(members), "tm": draw.choice([None, "TM1", "NEW"])}
        account["client"] = draw.choice([None, "A", "NEW"])
        deal = {"id": f"W{number}", "side": draw.choice(["buy", "sell"])}
        terms = {"contract": draw.choice(contracts), "lots": draw.randint(1, 40), "price": 1_500}
        bond = {"security": draw.choice(bonds), "face_value": 10**9, "price": 101}
        bond["settlement_date"] = "2024-12-02"
        yield {"type": "trade", **deal, **account, **terms}
        yield draw.choice(
            [
                {"type": "collateral", "id": deal["id"], **account, "amount": draw.randint(1, 9) * 10**7},
                {"type": "security_trade", **deal, "member": draw.choice(banks), **bond},
                {"type": "limit", "member": account["member"], "tm": "TM1", "amount": draw.randint(0, 10**8)},
            ]
        )
    if with_prices:
        yield {
            "type": "price",
            "contract": contracts[0],
            "price": draw.randint(-900, -100),
            "confirmed": True,
        }


def told(events):
    """An id and a cause say where in a journal a message stood."""
    events = sorted(plain(events), key=lambda event: (event.get("member", ""), event.get("seq", 0)))
    return [{key: value for key, value in each.items() if key not in ("id", "cause")} for each in events]


@pytest.mark.parametrize("seed", range(6))
def test_a_what_if_equals_really_sending_the_messages(seed):
    house = House(chaotic_days(seed, 400), shards=1 + seed % 3)
    messages = list(drawn_messages(random.Random(seed), house, with_prices=seed % 2))
    before, digests = house.rows, [engine.digest() for engine in house.engines]

    found = what_if(house.snapshots, messages)
    assert [engine.digest() for engine in house.engines] == digests

    events = house.send(*messages)
    assert events
    assert told(found.events) == told(events)
    changes = {(change.after.member, change.after.tm): change for change in found.changes}
    assert before | {key: change.after for key, change in changes.items()} == house.rows
    assert all(change.before == before.get(key) for key, change in changes.items())


def test_a_trade_with_no_price_is_at_the_mark():
    day = gold_day()
    day.price(11_000)
    trade = {"type": "trade", "member": "CM1", "contract": "G", "side": "buy", "lots": 100}
    (change,) = what_if(House(day.lines).snapshots, [trade]).changes
    assert (change.after.margin, change.after.shortage) == ("11000000.00", "1000000.00")
    assert (change.after.mode, change.after.mtm_loss) == ("suspended", "0.00")


def test_a_bond_trade_needs_no_price_or_settlement_date(closing_house):
    trade = {"type": "security_trade", "member": "DEMO-BANK-4", "side": "buy", "face_value": 300 * 10**7}
    (group,) = engine_of(closing_house.engines, "DEMO-BANK-4").view.securities.book("DEMO-BANK-4").groups
    (change,) = what_if(closing_house.snapshots, [trade | {"security": group.security}]).changes
    # It closes the bank's short position at a gain.
    assert (float(change.before.margin) > 0, change.after.margin) == (True, "0.00")


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        ({"contract": "X"}, "contract: X is not listed"),
        ({"contract": "X", "price": 1}, "message 1: contract: X"),
        ({"member": "NOBODY"}, "member: NOBODY is not known"),
        ({"member": None}, "message 1: member: missing"),
        ({"lots": 0}, "message 1: lots"),
        ({"type": "day_end"}, "message 1: type"),
        ({"type": ["trade"]}, "message 1: type"),
        ({"type": "collateral", "amount": -(10**9)}, "message 1: amount"),
    ],
)
def test_what_would_not_be_applied_is_refused_and_never_reads_as_no_risk(fault, complaint):
    trade = {"type": "trade", "member": "CM1", "contract": "G", "side": "buy", "lots": 1}
    with pytest.raises(UserError, match=complaint):
        what_if(House(gold_day().lines).snapshots, [trade | fault])


def test_a_misspelt_field_is_pointed_out_with_the_likely_name():
    trade = {"type": "trade", "member": "CM1", "clinet": "A", "contract": "G", "side": "buy", "lots": 1}
    (warning,) = what_if([gold_day().replay.engine.snapshot()], [trade]).events
    assert (warning.code, "client" in warning.detail) == ("unknown_field", True)


def buying(lots, **fields):
    side = "buy" if lots > 0 else "sell"
    return {"type": "trade", "member": "CM1", "contract": "G", "side": side, "lots": abs(lots)} | fields


def depositing(amount, **fields):
    return {"type": "collateral", "member": "CM1", "amount": str(amount)} | fields


def check_least_deposit(house, trades, member="CM1"):
    (cure,) = what_if(house.snapshots, trades).cures
    for amount, is_enough in ((Decimal(cure.for_trades), True), (Decimal(cure.for_trades) - PAISA, False)):
        found = what_if(house.snapshots, [depositing(amount, member=member), *trades])
        assert all(ruling.allowed for ruling in found.rulings) == is_enough
    return cure


def test_a_suspended_or_halted_member_may_only_reduce():
    day = gold_day()
    day.trade(110)
    house = House(day.lines)
    rulings = what_if(house.snapshots, [buying(1), buying(-2)]).rulings
    assert [(each.allowed, each.code) for each in rulings] == [(False, "suspended"), (True, "reduces")]
    cure = check_least_deposit(house, [buying(1), buying(-2)])
    assert (cure.for_trades, cure.to_clear) == ("1100000.00", "900000.00")
    house.send(depositing(10**8, id="D"), {"type": "halt", "member": "CM1", "by": "risk"})
    found = what_if(house.snapshots, [buying(1)])
    assert (found.rulings[0].code, found.cures) == ("halted", [])


def test_the_deposit_for_a_trade_allows_for_a_shortfall_block(closing_house):
    trade = buying(5, member="DEMO-ECHO", contract="CRUDEOIL-19MAR2026", client="NEW")
    cure = check_least_deposit(closing_house, [trade], "DEMO-ECHO")
    assert Decimal(cure.for_trades) > Decimal(
        what_if(closing_house.snapshots, [trade]).changes[0].after.shortage
    )


def test_a_trading_member_is_told_the_limit_that_its_trade_needs():
    day = gold_day()
    day.send("limit", member="CM1", tm="TM1", amount=1_00_000)
    house, trade = House(day.lines), buying(3, tm="TM1")
    (cure,) = what_if(house.snapshots, [trade]).cures
    assert (cure.tm, cure.for_trades) == ("TM1", "200000.00")
    raised = {"type": "limit", "member": "CM1", "tm": "TM1", "amount": 3_00_000}
    assert what_if(house.snapshots, [raised, trade]).rulings[0].allowed


def test_names_are_found_in_any_case_and_a_new_one_is_said_to_be_new():
    day = gold_day()
    day.trade(5, client="ACME7")
    engines = House(day.lines).engines
    found = what_if_in(engines, [buying(-5, member="cm1", client="acme7", contract="g")])
    assert (found.changes[0].after.margin, found.notes) == ("0.00", ["acme7 is taken for ACME7."])
    (note,) = what_if_in(engines, [buying(-5, client="ACMF7")]).notes
    assert ("new one" in note, note.endswith("Did you mean ACME7?")) == (True, True)


def test_a_deposit_says_whose_it_is():
    own, client = what_if(
        House(gold_day().lines).snapshots, [depositing(1), depositing(1, client="A")]
    ).notes[::2]
    assert ("CM1's own collateral" in own, "re-pledge for CM1 / A" in client) == (True, True)


def test_a_refusal_is_in_plain_words():
    with pytest.raises(UserError, match=r"^message 1: lots: must be a whole number"):
        what_if(House(gold_day().lines).snapshots, [buying(1.5)])
