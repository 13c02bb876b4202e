"""When a file of risk arrays is in force, and what is said when it is not."""

import pytest

from risk.engine.fork import snapshots_of
from risk.engine.loop import Engine
from risk.queries.distance import distance_in
from risk.queries.explain import explain
from risk.queries.subject import Subject
from risk.queries.what_if import what_if
from schemas.limits import DELTA_MAX, LOT_VALUE_RUPEES_MAX
from tests.support import array_oracle
from tests.support.day import codes, gold_day, types

GOLD = {"name": "GOLD", "spreads": [{"priority": 1, "rate": 700, "legs": [{}, {}]}]}
OWN_SCAN = "90000.00"


def array(contract="G", loss=50_000, **fields):
    losses = [0] * 14 + [f"-{loss}", loss]
    usual = {"combined_commodity": "GOLD", "period": "202612", "losses": losses, "delta": 1}
    return {"contract": contract} | usual | fields


def send(day, *contracts, file="a.spn", created="2024-09-02T08:00:00", **fields):
    commodities = [GOLD] if fields.get("part", 1) == 1 else []
    fields = {"combined_commodities": commodities, "contracts": contracts} | fields
    return day.send("risk_array", file=file, created=created, **fields)


def initial(day):
    return day.statement()["components"]["initial"]


@pytest.fixture
def day():
    day = gold_day()
    day.future("H", expiry="2027-02-05")
    day.trade(1)
    return day


def test_arrays_give_the_initial_margin_and_do_not_follow_ticks(day):
    assert send(day, array()) == []
    day.price(10_500)
    components = day.statement()["components"]
    assert (components["initial"], components["elm"]) == ("50000.00", "10500.00")


def test_a_book_leaves_the_arrays_while_it_holds_a_contract_that_has_none(day):
    send(day, array())
    [warning] = day.trade(1, "H")
    assert (warning["code"], warning["member"]) == ("no_risk_array", "CM1")
    assert "H has no array in a.spn" in warning["detail"]
    assert initial(day) == "180000.00"
    assert day.trade(-1, "H") == []
    assert initial(day) == "50000.00"


def test_a_file_applies_in_one_step_whatever_the_order_of_its_parts(day):
    day.trade(-1, "H")
    before, newer = initial(day), {"file": "b.spn", "created": "2024-09-02T08:30:00", "parts": 2}
    for _ in range(2):
        assert send(day, array("H", 40_000, period="202702"), part=2, parts=2) == []
        assert send(day, array(loss=70_000), part=1, **newer) == []
    assert initial(day) == before
    send(day, array(), part=1, parts=2)
    assert initial(day) == "10700.00"
    send(day, array("H", 40_000, period="202702"), part=2, **newer)
    assert initial(day) == "30700.00"
    assert send(day, array(loss=70_000), part=1, **newer) == []
    assert codes(send(day, array(loss=1), part=1, **newer)) == ["conflict"]
    assert codes(send(day, array(), part=1, parts=2)) == ["arrays_ignored"]
    assert initial(day) == "30700.00"


def test_an_incomplete_file_is_warned_of_and_survives_a_restart(day):
    send(day, array(), parts=2)
    day.replay.engine = Engine.restore(day.replay.engine.snapshot().encode())
    [warning] = day.send("clock", after=300)
    assert (warning["code"], warning["ts"][11:19]) == ("arrays_incomplete", "09:01:14")
    assert initial(day) == OWN_SCAN
    send(day, part=2, parts=2)
    assert initial(day) == "50000.00"


def test_files_that_never_complete_are_dropped(day):
    found = [codes(send(day, parts=2, file=f"{number}.spn")) for number in range(5)]
    assert found == [[], [], [], [], ["arrays_incomplete"]]
    assert codes(send(day, array())) == ["arrays_incomplete"] * 4


def test_a_new_file_takes_away_the_arrays_that_it_lacks_and_can_cause_a_breach(day):
    send(day, array(loss=1_000))
    day.trade(100)
    events = send(day, array("H"), file="b.spn")
    assert (codes(events), "breach" in types(events)) == (["no_risk_array"], True)


def test_an_array_waits_for_its_contract(day):
    send(day, array(), array("LATER", 20_000))
    day.future("LATER")
    assert day.trade(1, "LATER") == []
    assert initial(day) == "70000.00"


@pytest.mark.parametrize("stated", [{}, {"multiplier": 100}])
def test_an_array_does_not_outlive_its_multiplier(day, stated):
    send(day, array(**stated))
    [warning] = day.future(multiplier=200)
    assert "is for a multiplier of 100, not 200" in warning["detail"]
    day.replay.engine = Engine.restore(day.replay.engine.snapshot().encode())
    assert initial(day) == "180000.00"
    day.future(multiplier=100)
    assert initial(day) == "50000.00"


def test_an_options_array_is_not_used_for_a_future(day):
    [warning] = send(day, array(option_value=50_000))
    assert ("is that of an option" in warning["detail"], initial(day)) == (True, OWN_SCAN)


def test_fridays_file_serves_until_monday_ends(day):
    day.end()
    day.at("2024-09-06T23:40:00")
    send(day, array(), created="2024-09-06T23:35:00")
    day.end()
    day.at("2024-09-09T23:50:00")
    assert initial(day) == "50000.00"
    assert codes(day.at("2024-09-10T00:00:01")) == ["arrays_lapsed"]
    assert initial(day) == OWN_SCAN
    assert codes(send(day, array(), created="2024-09-06T23:35:00")) == ["too_old"]


def test_no_file_lowers_a_rulebooks_own_minimum(day):
    send(day, array())
    [warning] = day.send("rules", commodity={"GOLD": {"initial_minimum": 95_000}})
    assert ("a minimum of its own" in warning["detail"], initial(day)) == (True, "95000.00")


def test_a_contract_in_delivery_is_in_no_book(day):
    day.future("D", expiry="2024-09-02", pay_in="2024-09-05")
    day.trade(1, "D")
    send(day, array(), array("D"))
    assert initial(day) == "100000.00"
    day.end()
    assert send(day, array(), file="b.spn") == []
    components = day.statement()["components"]
    assert (components["initial"], components["delivery"]) == ("50000.00", "250000.00")


def test_a_combined_commodity_that_is_listed_as_two_is_warned_of(day):
    send(day, array(), array("M"))
    assert codes(day.future("M", commodity="GOLDM")) == ["arrays_split"]
    assert codes(send(day, array(), array("M"), file="b.spn")) == ["arrays_split"]


@pytest.mark.parametrize(
    ("contracts", "fields", "detail"),
    [
        ([array(), array()], {}, "G is in the file more than once"),
        ([array(combined_commodity="TIN")], {}, "G is in TIN, which no part defines"),
        ([array(str(n), period=str(n)) for n in range(65)], {}, "GOLD has over 64 periods"),
        ([array(loss=LOT_VALUE_RUPEES_MAX, delta=1, option_value=LOT_VALUE_RUPEES_MAX)], {}, "one lot of G"),
        ([array(loss=10**9)], {}, "losses: must be a number"),
        ([array(losses=[1] * 15)], {}, "losses"),
        ([array(loses=1)], {}, "loses"),
        ([array()], {"part": 2}, "part: must be from 1 to 1"),
        ([array()], {"created": "20240902"}, "created: expected an RFC 3339"),
        ([array()], {"created": "2024-09-03T09:00:00"}, "created: 2024-09-03 has not begun"),
    ],
)
def test_a_bad_file_is_rejected_and_the_last_one_stands(day, contracts, fields, detail):
    send(day, array())
    [rejected] = send(day, *contracts, file="b.spn", **fields)
    assert (rejected["type"], detail in rejected["detail"]) == ("rejected", True)
    assert initial(day) == "50000.00"


def test_the_largest_book_is_exact(day):
    legs = [{"period": "202612", "ratio": "9999.999999"}, {"period": "202702", "ratio": "7000.000001"}]
    commodity = {"name": "GOLD", "spreads": [{"priority": 1, "rate": "17000000.999999", "legs": legs}]}
    arrays = {
        "G": array(loss="249999999.999999", delta=DELTA_MAX),
        "H": array("H", "0.333333", period="202702", delta="99999.999999"),
    }
    assert codes(send(day, *arrays.values(), combined_commodities=[commodity])) == []
    day.trade(10**7)
    day.trade(-(10**7), "H")
    paise = array_oracle.requirement([commodity], arrays, {"G": 10**7 + 1, "H": -(10**7)})
    assert initial(day) == f"{paise // 100}.{paise % 100:02}"


def test_explain_names_the_file_and_shows_each_step(day):
    day.future("C", kind="call", underlying="G", strike=10_000, previous_close=100)
    call = array("C", 20_000, period="202611", delta="0.5", option_value=9_000, short_option_minimum=8_000)
    send(day, array(), call)
    day.trade(-2, "C", price=100)
    found = explain(day.replay.engine, Subject("CM1", client="", commodity="GOLD"), None)
    assert (found.value, found.inputs[0].value) == ("34000.00", "a.spn")
    assert [(line.label, line.amount) for line in found.lines] == [
        ("Scan risk", "10000.00"),
        ("Calendar spread charge", "700.00"),
        ("Up to the short option minimum", "5300.00"),
        ("Less net option value", "18000.00"),
    ]


def test_trials_use_the_arrays(day):
    send(day, array(loss=190_000))
    trade = {"type": "trade", "member": "CM1", "client": "new", "contract": "G", "side": "buy", "lots": 2}
    [change] = what_if(snapshots_of([day.replay.engine]), [trade]).changes
    assert change.after.margin == "600000.00"
    day.trade(59)
    # Sixty lots at two lakh each, against one crore.
    closing = distance_in([day.replay.engine], Subject("CM1")).closing
    assert (closing.lots, closing.after.margin) == (10, "10000000.00")
