import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from marginwatch.desk.routes import stress as routes
from scripts.workers import wait_for
from tests.support.day import gold_day
from tests.support.desk import House, desk_of


def test_the_overview_joins_the_shards(desk, closing_house):
    view = desk.get("overview")
    used = [float(row["utilisation_pct"]) for row in view["members"]["rows"]]
    assert all(engine.house.members for engine in closing_house.engines)
    # A bank in breach may still trade, so it comes after the three who are suspended.
    assert (len(used), used[:3], used[3:]) == (
        12,
        sorted(used[:3], reverse=True),
        sorted(used[3:], reverse=True),
    )
    assert [(call["member"], call["due"]) for call in view["calls"]] == [
        ("DEMO-BANK-1", "2026-03-10T16:00:00+05:30"),
        ("DEMO-BANK-2", "2026-03-10T16:00:00+05:30"),
    ]
    assert {block["kind"] for block in view["blocks"]} == {"msba", "msba_notice", "concentration"}


def test_the_curve_passes_through_todays_trades_and_above_the_previous_close(desk):
    curve = desk.get("overview")["curve"]
    today, close = dict(curve["today"]), dict(curve["previous_close"])
    assert len(curve["traded"]) == 8
    for trade in curve["traded"]:
        assert today[round(trade["years"] * 2) / 2] == pytest.approx(float(trade["yield_pct"]), abs=0.1)
    assert today[10] - close[10] == pytest.approx(0.58, abs=0.05)


def test_lists_come_a_page_at_a_time_and_can_be_searched(desk):
    whole = desk.get("overview")["members"]["rows"]
    assert desk.get("overview", offset=10, limit=5)["members"] == {
        "rows": whole[10:],
        "offset": 10,
        "total": 12,
    }
    assert desk.get("overview", search="bank")["members"]["total"] == 4
    assert desk.get("instruments", search="crude")["rows"] == [
        "CRUDEOIL-19MAR2026",
        "CRUDEOIL-20APR2026",
        "CRUDEOIL-17MAR2026-900-PE",
    ]


@pytest.mark.parametrize(
    ("route", "question", "status", "complaint"),
    [
        ("overview", {"limit": 0}, 400, "limit:"),
        ("overview", {"serach": "x"}, 400, "serach"),
        ("drill", {}, 400, "member: missing"),
        ("drill", {"member": "X"}, 404, "member: X is not known"),
        ("drill", {"member": "DEMO-ECHO", "client": "X"}, 404, "has no client X"),
        ("drill", {"member": "DEMO-BANK-1", "tm": "X"}, 404, "only constituents"),
        ("explain", {"member": "DEMO-ECHO", "figure": "X"}, 404, "it has utilisation, margin"),
        ("explain", {"member": "DEMO-ECHO", "contract": "GOLD-03APR2026"}, 404, "no position"),
        ("stress", {"yield_bp": "inf"}, 400, "yield_bp"),
        ("distance", {"member": "DEMO-ECHO", "tick": "1e999"}, 400, "tick"),
        ("feed", {"member": "X"}, 404, "member: X is not known"),
        ("feed", {"member": "DEMO-ECHO", "after": "x"}, 400, "after:"),
        ("what-if", {"body": "{"}, 400, "body:"),
        ("what-if", {"body": b'{"messages": [{"\xff": 1}]}'}, 400, "body:"),
        ("what-if", {"body": '{"messages": [{"x":' + "[" * 100_000}, 400, "body:"),
        ("what-if", {"body": {"messages": []}}, 400, "messages:"),
        ("what-if", {"body": "{}", "headers": {"Content-Type": "text/plain"}}, 400, "Content-Type"),
        ("what-if", {}, 405, "Method Not Allowed"),
    ],
)
def test_a_bad_question_gets_its_cause(desk, route, question, status, complaint):
    answered, body = desk.ask(route, **question)
    assert (answered, complaint in body["error"]) == (status, True), body


def test_a_flood_of_bad_messages_does_not_push_a_suspension_out_of_sight():
    day = gold_day()
    day.trade(101)
    with desk_of(House(day.lines + [b"?"] * 500)) as desk:
        kinds = [event["type"] for event in desk.get("overview")["events"]]
    assert kinds.count("rejected") == 40
    assert [kind for kind in kinds if kind != "rejected"] == ["suspend", "breach", "risk_reduction", "alert"]


def test_before_any_message_the_desk_is_empty_and_says_so():
    with desk_of(House()) as desk:
        assert (desk.get("overview")["clock"], desk.get("instruments")["rows"]) == (None, [])
        assert desk.ask("stress", yield_bp=1) == (400, {"error": "no message has been taken in yet"})


def test_the_desk_keeps_up_while_a_trial_runs(monkeypatch):
    house, stress = House(gold_day().lines), routes.stress
    has_begun, may_end = threading.Event(), threading.Event()

    def slow_stress(*arguments):
        has_begun.set()
        may_end.wait(120)
        return stress(*arguments)

    monkeypatch.setattr(routes, "stress", slow_stress)
    with desk_of(house) as desk, ThreadPoolExecutor() as pool:
        trial = pool.submit(desk.get, "stress", move="GOLD=10")
        assert has_begun.wait(120)
        trade = {"type": "trade", "id": "T", "member": "CM1", "contract": "G", "side": "buy"}
        house.arrivals.put(trade | {"lots": 101, "price": 10_000})
        wait_for(lambda: desk.get("overview")["totals"]["suspended"], "the suspension")
        assert not trial.done()
        may_end.set()
        # Its copy was taken before the trade.
        assert trial.result()["outcomes"] == []


def test_an_answer_says_that_todays_rejected_messages_are_in_no_figure():
    day = gold_day()
    day.trade(1, side="BUY")
    day.at("2024-09-03T09:00:00")
    day.trade(500, side="BUY")
    day.trade(1, "LATER")
    with desk_of(House(day.lines)) as desk:
        answers = [desk.get("overview"), desk.get("stress", move="GOLD=5")]
    said = ["1 message held for an unknown name, and in no figure.", "1 message rejected, and in no figure."]
    assert [answer["incomplete"] for answer in answers] == [said, said]


def test_the_overview_counts_every_suspect_price_and_puts_futures_first():
    day = gold_day()
    for strike in range(10_000, 10_060):
        day.future(f"C{strike}", previous_close=100, kind="call", underlying="G", strike=strike)
        day.price(0, f"C{strike}")
    day.price(1_00_000)
    with desk_of(House(day.lines, shards=2)) as desk:
        suspects = desk.get("overview")["suspect_prices"]
    assert (suspects["total"], len(suspects["rows"])) == (61, 50)
    first = {"contract": "G", "price": "100000.00", "ts": f"{day.now.isoformat()}+05:30", "mark": "10000.00"}
    assert suspects["rows"][0] == first


def test_an_amendment_can_be_tried():
    day = gold_day()
    day.trade(50, id="T")
    amendment = {"type": "trade_amend", "id": "T", "member": "CM1", "contract": "G", "side": "buy"}
    with desk_of(House(day.lines)) as desk:
        [change] = desk.get("what-if", {"messages": [amendment | {"new": {"lots": 5}}]})["changes"]
    assert (change["before"]["margin"], change["after"]["margin"]) == ("5000000.00", "500000.00")
