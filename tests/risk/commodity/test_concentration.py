"""MCXCCL's concentration margin circular of 2023, point by point."""

import pytest

from risk.rulebook.book import Rulebook
from risk.rulebook.files import layers_of
from tests.support import figures
from tests.support.day import Day
from tests.support.figures import CRORE, LAKH, pct, pick, text

TINY = "0.000001"


class Exchange(Day):
    """Unless told otherwise a lot is worth ten lakh, and 10,000 lots, or 1,000 crore, are open."""

    def __init__(self, commodity="CRUDEOIL", lots=10_000, units=100, start="2024-09-02", rules=None):
        super().__init__(f"{start}T09:00:00", rules)
        self.member(cash=10_000 * CRORE)
        self.list("G", commodity, lots, lot_units=units)

    def list(self, contract, commodity, lots, **terms):
        self.future(contract, commodity, **terms)
        self.price(10_000, contract, open_interest=lots)

    def amounts(self):
        events = [event for event in self.end() if event["type"] == "concentration_margin"]
        return pick(events, "client_amount", "member_amount")[0] if events else None

    def is_charged(self, lots):
        self.trade(lots)
        return self.amounts() is not None


def test_the_shipped_annexures_are_the_circulars():
    rules = Rulebook(layers_of()).on(Day().now.date()).commodity
    quantities = {
        name: (c.threshold_quantity, c.threshold_unit) for name, c in rules.items() if c.threshold_unit
    }
    assert quantities == figures.THRESHOLDS
    columns = {name: column for column, names in figures.ANNEXURES.items() for name in names}
    assert {name: c.concentration_column for name, c in rules.items()} == columns | {
        "default": "2A",
        "ELECDMBL": "2A",
    }
    assert {name for name, c in rules.items() if c.agricultural} == set(figures.AGRICULTURAL)
    assert [name for name, c in rules.items() if c.narrow] == figures.ANNEXURES["3"]


@pytest.mark.parametrize("commodity", figures.THRESHOLDS)
def test_a_commodity_is_eligible_above_its_threshold_quantity_and_not_at_it(commodity):
    lots = figures.THRESHOLDS[commodity][0]
    day = Exchange(commodity, lots, units=1)
    day.list("HUGE", "OTHER", 10**12)
    day.price("0.01")
    assert not day.is_charged(lots // 10)
    day.at("2024-09-03T10:00:00")
    day.price("0.01", open_interest=lots + 1)
    assert day.amounts()


@pytest.mark.parametrize(("lots", "expected"), [(5000, False), (5001, True)])
def test_cotton_candys_threshold_is_500_crore_by_value(lots, expected):
    assert Exchange("COTTONCNDY", lots).is_charged(1000) == expected


@pytest.mark.parametrize(("others", "expected"), [(190_000, False), (189_999, True)])
def test_above_5_percent_of_the_exchanges_value_is_eligible(others, expected):
    day = Exchange("GOLD", units=TINY)
    day.list("S", "SILVER", others)
    assert day.is_charged(1000) == expected


@pytest.mark.parametrize("commodity", figures.AGRICULTURAL)
def test_the_5_percent_test_leaves_out_agricultural_commodities(commodity):
    assert not Exchange(commodity, 1000, TINY).is_charged(500)


@pytest.mark.parametrize(
    ("commodity", "lots", "launched", "expected"),
    [
        ("CRUDEOIL", 5000, "2023-09-03", False),
        ("CRUDEOIL", 5001, "2023-09-03", True),
        ("CRUDEOIL", 5000, "2023-09-02", True),
        ("MENTHAOIL", 2500, "2024-01-01", False),
        ("MENTHAOIL", 2501, "2024-01-01", True),
    ],
)
def test_for_its_first_year_a_commodity_must_exceed_250_or_500_crore(commodity, lots, launched, expected):
    day = Exchange(commodity, lots, 1000, rules=f"[[commodity.{commodity}]]\nlaunched = {launched}")
    assert day.is_charged(1000) == expected


def marginal(slabs, share):
    """Percent by percent of the exchange's 1,000 crore."""
    rates = (max((pct(r) for start, r in slabs.items() if start <= at), default=0) for at in range(share))
    return sum(rates) * 10 * CRORE


@pytest.mark.parametrize("method", ["marginal", "whole"])
@pytest.mark.parametrize(
    ("commodity", "column"), [("GOLD", "2A"), ("NICKEL", "2B"), ("MENTHAOIL", "3"), ("STEELREBAR", "2A")]
)
def test_every_slab_of_both_tables_by_both_methods(commodity, column, method):
    day = Exchange(commodity, rules=f'[[concentration]]\nslab_method = "{method}"')
    shares = (5, 6, 10, 11, 15, 16, 20, 21, 25, 26, 30, 31)
    for share in shares:
        day.member(f"CM{share}", cash=10_000 * CRORE)
        day.trade(100 * share, member=f"CM{share}")
    day.end()
    found = {event["member"]: event for event in day.of("concentration_margin")}
    for share in shares:
        for key, slabs in (("client", figures.CLIENT_SLABS[column]), ("member", figures.MEMBER_SLABS)):
            top = marginal(slabs, share) - marginal(slabs, share - 1)
            expected = top * share if method == "whole" else marginal(slabs, share)
            assert found.get(f"CM{share}", {}).get(f"{key}_amount", "0.00") == text(expected)


def test_it_is_blocked_on_top_of_margin_from_one_days_end_to_the_next():
    day = Exchange()
    day.trade(1200, client="A")
    before = day.statement()
    assert before["blocked_concentration"] == "0.00"
    assert day.amounts() == (text(125 * LAKH), text(20 * LAKH))
    day.at("2024-09-03T10:00:00")
    assert pick([day.statement()], "margin", "available") == [
        (before["margin"], text(10_000 * CRORE - 145 * LAKH))
    ]
    day.trade(-1200, client="A")
    assert day.statement()["blocked_concentration"] == text(145 * LAKH)
    assert day.amounts() == ("0.00", "0.00")
    day.at("2024-09-04T10:00:00")
    assert day.amounts() is None


def test_a_hedge_code_is_left_out_of_both_levels_while_it_is_active():
    day = Exchange()
    day.send("hedge_code", member="CM1", tm="T", client="H")
    day.trade(3000, tm="T", client="H")
    day.trade(600, client="H")
    assert day.amounts() == (text(15 * LAKH), "0.00")
    day.at("2024-09-03T10:00:00")
    day.send("hedge_code", member="CM1", tm="T", client="H", active=False)
    assert day.amounts() == (text(990 * LAKH), text(800 * LAKH))


def test_foreign_entities_and_own_books_pay_as_any_client():
    day = Exchange()
    for account in ({}, {"tm": "T"}, {"tm": "T", "client": "EFE1"}):
        day.trade(600, **account)
    day.end()
    lines = [line for line in day.of("concentration_margin")[0]["lines"] if line["level"] == "client"]
    assert pick(lines, "tm", "client") == [(None, None), ("T", None), ("T", "EFE1")]
    assert {line["amount"] for line in lines} == {text(15 * LAKH)}


def test_a_client_nets_across_contracts_and_variants():
    day = Exchange()
    day.future("MINI", "CRUDEOIL", expiry="2027-01-19", multiplier=10, lot_units=10)
    day.price(10_000, "MINI", open_interest=0)
    day.trade(1000, client="A")
    day.trade(-4000, "MINI", client="A")
    assert day.amounts() == (text(15 * LAKH), "0.00")


def test_the_member_counts_the_larger_of_its_long_and_short_accounts():
    day = Exchange()
    for number, lots in enumerate((500, 500, 100, -500, -500, -300)):
        day.trade(lots, tm=f"T{number}", client="A")
    assert day.amounts() == ("0.00", text(30 * LAKH))


def test_options_count_neither_as_positions_nor_as_open_interest():
    day = Exchange()
    day.list("CALL", "CRUDEOIL", 90_000, kind="call", underlying="G", strike=10_000)
    day.trade(5000, "CALL")
    day.trade(600)
    assert day.amounts() == (text(15 * LAKH), "0.00")


def test_a_contract_that_expires_that_day_counts_on_neither_side():
    day = Exchange()
    day.list("LAST", "CRUDEOIL", 90_000, expiry="2024-09-02")
    day.trade(5000, "LAST")
    day.trade(600)
    assert day.amounts() == (text(15 * LAKH), "0.00")


def test_values_are_at_the_size_of_the_settlement_price():
    day = Exchange()
    day.trade(600)
    day.end(settlement_prices={"G": -5000})
    assert pick(day.of("concentration_margin"), "amount") == [(text(7.5 * LAKH),)]


@pytest.mark.parametrize(("start", "expected"), [("2023-05-12", False), ("2023-05-15", True)])
def test_it_is_first_computed_at_the_end_of_15_may_2023(start, expected):
    assert Exchange(start=start).is_charged(1000) == expected
