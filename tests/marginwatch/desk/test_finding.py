"""The routes for attention, search and contracts, on a day small enough to work out by hand."""

from collections import Counter
from decimal import Decimal

import pytest

from tests.support.day import gold_day
from tests.support.desk import House, demo_house, desk_of


@pytest.fixture(scope="module")
def small():
    """CM1 and CM4 are on different shards."""
    day = gold_day()
    day.member("CM4", cash=10_00_000)
    day.member("IDLE", cash=1)
    for tm, limit in (("Roomy", 50_00_000), ("Tight", 1_00_000), ("Stopped", 50_00_000)):
        day.send("limit", member="CM1", tm=tm, amount=limit)
    day.deposit(1_00_000, tm="Roomy", client="Ann")
    day.deposit(9_00_000, tm="Roomy", client="Covered")
    day.trade(4, tm="Roomy", client="Ann")
    day.trade(-5, tm="Roomy", client="Covered")
    day.trade(2, tm="Tight", client="Annex")
    day.trade(-12, member="CM4", client="Joanna")
    day.trade(1, member="CM4", client="Flat")
    day.trade(-1, member="CM4", client="Flat")
    day.send("halt", member="IDLE", by="desk")
    day.send("halt", member="CM1", tm="Stopped", by="desk")
    day.trade(1, side="BUY")
    day.trade(1, side="BUY", member="NOBODY")
    day.trade(1, "LATER", member="CM4")
    day.price(1, "LATER")
    day.price(1_00_000)
    house = House(day.lines, shards=2)
    assert all(engine.view.members for engine in house.engines)
    with desk_of(house) as client:
        yield client


def fields(page, *names):
    return [tuple(row[name] for name in names) for row in page["rows"]]


def test_attention_has_every_kind_with_the_worst_first(small):
    found = small.get("attention")
    assert fields(found["items"], "kind", "member", "tm", "client", "amount") == [
        ("suspended", "CM4", None, None, "200000.00"),
        ("suspended", "IDLE", None, None, None),
        ("suspended", "CM1", "Tight", None, "100000.00"),
        ("suspended", "CM1", "Stopped", None, None),
        ("rejected", None, None, None, None),
        ("rejected", "CM1", None, None, None),
        ("held", None, None, None, None),
        ("held", "CM4", None, None, None),
        ("suspect_price", None, None, None, None),
        ("short_client", "CM4", None, "Joanna", "1200000.00"),
        ("short_client", "CM1", "Roomy", "Ann", "300000.00"),
        ("short_client", "CM1", "Tight", "Annex", "200000.00"),
    ]
    assert +Counter(found["counts"]) == Counter(row["kind"] for row in found["items"]["rows"])


def test_attention_is_filtered_sorted_and_paged(small):
    found = small.get("attention", kind="short_client", sort="amount", offset=1, limit=1)
    assert (fields(found["items"], "client"), found["items"]["total"]) == ([("Ann",)], 3)
    assert found["counts"]["suspended"] == 4
    assert fields(small.get("attention", search="ANNE")["items"], "client") == [("Annex",)]
    assert small.ask("attention", sort="detail")[0] == small.ask("attention", kind="short")[0] == 400


def test_a_trade_that_cannot_be_read_is_still_its_members(small):
    assert small.get("drill", member="cm1")["member_incomplete"] == ["1 message rejected, and in no figure."]
    assert small.get("drill", member="IDLE")["member_incomplete"] == []
    house = small.get("overview")
    assert (house["rejected_by_member"], house["held_by_member"]) == ({"CM1": 1}, {"CM4": 1})


def test_stopped_ones_come_first_at_every_level(small):
    assert fields(small.get("overview")["members"], "member") == [("CM4",), ("IDLE",), ("CM1",)]
    view = small.get("drill", member="CM1")
    assert [row["tm"] for row in view["trading_members"]] == ["Tight", "Stopped", "Roomy"]
    page = small.get("drill", member="CM1", search="O", **{"trading_member_page.offset": 1})
    assert fields(page["trading_member_page"], "tm") == [("Roomy",)]


def test_clients_are_sorted_and_filtered(small):
    def clients(**asked):
        return fields(small.get("drill", member="CM1", tm="roomy", **asked)["accounts"], "client")

    assert clients(sort="-repledge")[:2] == clients(sort="-client")[:2] == [("Covered",), ("Ann",)]
    assert clients(search="aN") == [("Ann",)]


def test_search_reaches_every_level_and_puts_a_whole_name_first(small):
    def found(text):
        return fields(small.get("search", search=text)["matches"], "kind", "name", "member", "tm")

    assert found("ann")[0] == ("client", "Ann", "CM1", "Roomy")
    assert sorted(found("ann")[1:]) == [
        ("client", "Annex", "CM1", "Tight"),
        ("client", "Joanna", "CM4", None),
    ]
    assert found("g") == [("contract", "G", None, None), ("tm", "Tight", "CM1", "Tight")]
    assert found("idl") == [("member", "IDLE", "IDLE", None)]
    assert small.ask("search", search=" ")[0] == 400


def test_a_contracts_lots_are_added_across_shards(small):
    assert fields(small.get("contracts")["contracts"], "name", "long", "short", "net", "members") == [
        ("G", 6, 17, -11, 2)
    ]
    holders = small.get("holders", contract="g")
    assert fields(holders["members"], "member", "long", "short", "accounts") == [
        ("CM4", 0, 12, 1),
        ("CM1", 6, 5, 3),
    ]
    assert fields(holders["accounts"], "client", "net") == [
        ("Joanna", -12),
        ("Covered", -5),
        ("Ann", 4),
        ("Annex", 2),
    ]
    assert small.get("holders", contract="G", search="cm4")["accounts"]["total"] == 1
    assert small.ask("holders", contract="H")[0] == 404


def test_a_securitys_face_value_is_that_of_the_banks_own_views(desk):
    banks = [
        row["member"] for row in desk.get("overview")["members"]["rows"] if row["segment"] == "securities"
    ]
    net = Counter()
    for bank in banks:
        for row in desk.get("drill", member=bank, client="")["securities"]["rows"]:
            net[row["security"]] += Decimal(row["face_value"])
    listed = desk.get("contracts")["securities"]["rows"]
    assert listed
    for row in listed:
        holders = desk.get("holders", contract=row["name"])
        assert Decimal(row["net"]) == net[row["name"]]
        for table in ("members", "accounts"):
            assert sum(Decimal(each["net"]) for each in holders[table]["rows"]) == net[row["name"]]


def test_a_desk_with_no_engine_yet_has_empty_lists():
    house = House()
    house.engines = []
    with desk_of(house) as client:
        assert client.get("attention", sort="member")["items"]["total"] == 0
        assert client.get("search", search="a")["matches"]["total"] == 0
        assert client.get("contracts")["contracts"]["total"] == 0


def test_a_constituent_is_found_and_is_short_of_what_it_passes_up():
    house = demo_house(1)
    security = next(iter(house.engines[0].view.securities.prices()))
    trade = {"type": "security_trade", "id": "F1", "member": "DEMO-BANK-1", "client": "Fund", "side": "buy"}
    house.send(
        trade | {"security": security, "face_value": 10**7, "price": 100, "settlement_date": "2026-03-11"}
    )
    with desk_of(house) as client:
        [book] = client.get("drill", member="DEMO-BANK-1", search="fund")["accounts"]["rows"]
        found = client.get("attention", search="fund")["items"]
        assert fields(found, "kind", "client", "amount") == [("short_client", "Fund", book["excess"])]
        assert fields(client.get("search", search="fund")["matches"], "member") == [("DEMO-BANK-1",)]


def test_a_download_has_the_rows_past_the_page(small):
    with small.open("/api/attention", kind="short_client", limit=1, format="csv", table="items") as response:
        assert response.read().count(b"short_client") == 3
