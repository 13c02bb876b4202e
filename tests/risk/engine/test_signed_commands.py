import pytest

from tests.support.day import Day

SIGNED = {"by": "officer", "reason": "Asked by the member", "approved_by": "supervisor", "action_id": "A1"}


@pytest.fixture
def day():
    day = Day()
    day.future()
    day.member(cash=1_000_000)
    day.send("margin_rates", commodity="GOLD", initial_pct=6, elm_pct=1)
    day.send("limit", member="CM1", tm="TM1", amount=500_000)
    day.trade(5, tm="TM1")
    return day


def told(events):
    return [event.get("code", event["type"]) for event in events]


@pytest.mark.parametrize(("kind", "fields"), [("halt", {}), ("release", {}), ("limit", {"amount": 1})])
def test_the_answer_says_who_why_and_who_agreed(day, kind, fields):
    events = day.send(kind, member="CM1", tm="TM1", **fields, **SIGNED)
    assert [events[0][name] for name in ("command", "by", "reason", "approved_by")] == [
        kind,
        "officer",
        "Asked by the member",
        "supervisor",
    ]
    assert {event["cause"]["id"] for event in events} == {"A1"}


def test_a_command_without_the_new_fields_is_answered_as_ever(day):
    assert day.send("limit", member="CM1", tm="TM1", amount=600_000) == []
    answer = day.send("halt", member="CM1", by="ops")[0]
    assert not {"reason", "approved_by", "amount", "date"} & set(answer)
    assert "id" not in answer["cause"]


@pytest.mark.parametrize("reason", [42, "", "x" * 100_000])
def test_no_halt_is_lost_for_its_reason(day, reason):
    answer, suspension = day.send("halt", member="CM1", by="ops", reason=reason)
    assert (answer.get("reason", ""), suspension["type"]) == (str(reason)[:500], "suspend")


def test_a_limit_that_is_stale_or_replaces_another_says_so_and_changes_nothing(day):
    limit = {"member": "CM1", "tm": "TM1", "amount": 1, **SIGNED}
    assert told(day.send("limit", replaces=400_000, **limit)) == ["conflict"]
    assert told(day.send("limit", after=-60, **limit)) == ["stale_command"]
    assert day.statement()["trading_members"]["TM1"]["limit"] == "500000.00"
    assert day.send("limit", after=120, replaces=500_000, **limit)[0]["amount"] == "1.00"


def test_a_strike_that_can_do_nothing_is_not_acknowledged(day):
    day.trade(500)
    strike = {"member": "CM1", "date": "2024-09-02", **SIGNED}
    assert day.send("msba_strike", **strike)[0]["date"] == "2024-09-02"
    assert told(day.send("msba_strike", after=0, **strike)) == ["stale_command"]


def test_a_confirmed_price_becomes_the_mark_and_shuts_out_no_later_tick(day):
    before = day.statement()["margin"]
    assert told(day.price(40_000)) == ["suspect_price"]
    events = day.send("confirm_price", after=60, contract="G", price=40_000, **SIGNED)
    assert (events[0]["type"], events[0]["price"], events[0]["by"]) == (
        "price_confirmed",
        "40000.00",
        "officer",
    )
    assert "suspend" in told(events)
    day.price(10_000, after=-30, confirmed=True)
    assert day.statement()["margin"] == before


def test_only_the_price_that_is_in_doubt_can_be_confirmed(day):
    def confirm(price, contract="G"):
        return [
            event["detail"] for event in day.send("confirm_price", contract=contract, price=price, by="ops")
        ]

    day.price(40_000)
    assert confirm(41_000) == ["price: the suspect price of G is 40000.00"]
    assert confirm(40_000, "H") == ["contract: H is not listed"]
    day.price(10_100)
    assert confirm(40_000) == ["price: G has no suspect price; its mark is 10100.00"]
