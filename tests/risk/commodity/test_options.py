"""Options on futures: values, the scan, the other charges, and expiry."""

from datetime import timedelta
from random import Random

import pytest

from tests.support.day import Day, types
from tests.support.figures import CRORE, pick
from tests.support.options_oracle import Series, scan


class Book(Day):
    """One future, G, with a multiplier of 100. Gold's initial margin is 9% and its ELM 1%."""

    def __init__(self, commodity="GOLD", forward=10_000, rules=None):
        super().__init__(rules=rules)
        self.crude_measures()
        self.commodity, self.forward, self.today = commodity, forward, self.now.date()
        self.future("G", commodity, forward, lot_units=100)
        self.send("margin_rates", commodity="GOLD", initial_pct=9, elm_pct=1)
        self.member(cash=1000 * CRORE)

    def option(self, name, series, lots=0, given=True, **terms):
        series.price = series.price or round(series.value(self.forward), 4)
        terms = {"kind": series.kind, "strike": series.strike, "underlying": "G", "lot_units": 100} | terms
        volatility = {"volatility_pct": 100 * series.volatility} if given else {}
        expiry = self.today + timedelta(days=series.days)
        self.future(name, self.commodity, series.price, expiry=expiry, **terms, **volatility)
        if lots:
            self.trade(lots, name, series.price)
        return series

    def move(self, forward):
        self.forward = forward
        return self.price(forward, confirmed=True)

    def component(self, name="initial"):
        assert not self.of("rejected", "held")
        return float(self.statement()["components"][name])

    def expected(self, options, future_lots=0):
        """To within the rounding of each lot's figures to the paisa."""
        size = abs(self.forward)
        is_crude = self.commodity == "CRUDEOIL"
        terms = (
            (max(size, 950), 0.2, max(0.025 * size, 950)) if is_crude else (0.09 * size, 0.05, 0.025 * size)
        )
        result = scan(options, future_lots, self.forward, *terms)
        lots = abs(future_lots) + sum(abs(lots) for _, lots in options)
        return pytest.approx(100 * result.span_risk, abs=0.015 * lots + 0.001)


@pytest.mark.parametrize("interest_pct", [0, 7])
@pytest.mark.parametrize(
    ("commodity", "forward"), [("GOLD", 10_000), *(("CRUDEOIL", price) for price in (5000, 1, 0, -2884))]
)
def test_every_scenarios_value_agrees_with_quantlib(commodity, forward, interest_pct):
    book, random = Book(commodity, forward, f"[[options]]\ninterest_pct = {interest_pct}"), Random(forward)
    ranges = (max(abs(forward), 950), 0.2) if commodity == "CRUDEOIL" else (900, 0.05)
    for number in range(20):
        strike = random.choice([0, -500, 1000, round(forward * random.uniform(0.7, 1.3))])
        kind, days = random.choice(["call", "put"]), random.choice([0, 1, 30, 400])
        series = Series(kind, strike, days, random.uniform(0.03, 2), interest=interest_pct / 100)
        book.option(f"O{number}", series, lots=-1)
        store = book.replay.engine.commodity.store
        paise = store.contracts["risk"][store.contract_index[f"O{number}"]] / 3
        assert list(paise / 10_000) == pytest.approx(series.losses(forward, *ranges), abs=0.00015)


@pytest.mark.parametrize("seed", range(12))
def test_the_scan_of_a_changing_book_agrees_with_marginism(seed):
    random = Random(seed)
    book = Book("CRUDEOIL", 3000) if seed % 2 else Book()
    start, held, future_lots = book.forward, {}, 0
    for name in "ABCDE":
        terms = (round(start * random.uniform(0.8, 1.2)), random.randint(0, 90), random.uniform(0.1, 0.9))
        held[name] = [book.option(name, Series(random.choice(["call", "put"]), *terms)), 0]
    for _ in range(40):
        name, lots, roll = random.choice("ABCDE"), random.choice([-9, -4, -1, 1, 3, 8]), random.random()
        series = held[name][0]
        if roll < 0.45:
            book.trade(lots, name, series.price)
            held[name][1] += lots
        elif roll < 0.6:
            book.trade(lots, "G", book.forward)
            future_lots += lots
        elif roll < 0.8:
            book.move(round(start * random.uniform(-0.5 if seed % 2 else 0.8, 1.2)))
        else:
            series.volatility = random.uniform(0.1, 0.9)
            series.price = round(series.value(book.forward), 2)
            book.price(series.price, name, confirmed=True, volatility_pct=100 * series.volatility)
        assert book.component() == book.expected(held.values(), future_lots)


@pytest.mark.parametrize(
    ("commodity", "forward", "strike"), [("GOLD", 10_000, 10_400), ("CRUDEOIL", -500, -400)]
)
@pytest.mark.parametrize("kind", ["call", "put"])
def test_with_no_volatility_given_it_is_implied_from_the_price(commodity, forward, strike, kind):
    book = Book(commodity, forward)
    series = book.option("O", Series(kind, strike, 60, 0.37), lots=-1, given=False)
    assert book.component() == book.expected([(series, -1)])
    series.volatility = 0.8
    series.price = round(series.value(forward), 4)
    book.price(series.price, "O")
    book.move(forward + 300)
    assert book.component() == book.expected([(series, -1)])


def test_an_option_listed_after_its_future_has_moved_takes_its_volatility_from_the_two_closes():
    book = Book()
    series = Series("put", 10_000, 60, 0.2)
    series.price = round(series.value(10_000), 4)
    book.move(11_000)
    book.option("O", series, lots=-1, given=False)
    assert book.component() == book.expected([(series, -1)])


def test_a_price_that_implies_no_volatility_takes_the_fallback():
    book = Book()
    series = book.option("O", Series("call", 9000, 60, 0.5, price=990), lots=-1, given=False)
    assert book.component() == book.expected([(series, -1)])


def test_crudes_volatility_scan_range_is_20_points():
    book = Book("CRUDEOIL", 3000)
    book.option("O", Series("call", 4000, 90, 0.4), lots=-1)
    worst = Series("call", 4000, 90, 0.4 + 0.2).value(2 * 3000)
    assert book.component() == pytest.approx(100 * worst, abs=0.01)


@pytest.mark.parametrize(("commodity", "minimum"), [("GOLD", 25_000), ("CRUDEOIL", 95_000)])
def test_a_far_short_option_pays_the_minimum_and_its_premium(commodity, minimum):
    book = Book(commodity)
    book.option("O", Series("call", 90_000, 10, 0.2, price=0.5), lots=-3)
    assert book.component() == 3 * (minimum + 50)


def test_short_crude_options_pay_additional_price_move_and_elm_on_the_future_and_longs_none():
    book = Book("CRUDEOIL", 1300)
    book.option("FAR", Series("put", 1000, 45, 0.6), lots=-2)
    assert book.component("additional") == 2_00_000
    book.option("NEAR", Series("put", 1000, 15, 0.6), lots=-1)
    book.option("LONG", Series("put", 900, 15, 0.6), lots=50)
    book.move(650)
    found = [book.component(name) for name in ("additional", "price_move", "elm")]
    assert found == [1_00_000 + 2 * 50_000, 3 * 32_500, 3 * 812.5]


def test_a_short_option_in_any_commodity_pays_elm():
    book = Book()
    book.option("O", Series("put", 9000, 30, 0.2), lots=-2)
    assert book.component("elm") == 20_000


@pytest.mark.parametrize("commodity", ["GOLD", "CRUDEOIL"])
@pytest.mark.parametrize("forward", [10_000, 30_000, 0, -5000])
def test_long_options_alone_are_never_charged_more_than_their_premium(commodity, forward):
    book = Book(commodity)
    book.option("CALL", Series("call", 9000, 30, 0.3), lots=7)
    book.option("PUT", Series("put", 9500, 60, 0.3), lots=2)
    book.move(forward)
    assert float(book.statement()["margin"]) == book.component("premium") > 0
    book.end()
    assert book.statement()["margin"] == "0.00"


@pytest.mark.parametrize(
    "legs",
    [{"C100": -10, "C102": 10}, {"G": 10, "P100": 10}, {"G": -10, "C100": 10, "P100": -10}],
    ids=["call spread", "protective put", "reversal"],
)
def test_a_hedged_basket_is_not_margined_as_its_separate_legs(legs):
    together, apart = Book(), Book()
    for book in (together, apart):
        for name, kind, strike in (
            ("C100", "call", 10_000),
            ("C102", "call", 10_200),
            ("P100", "put", 10_000),
        ):
            book.option(name, Series(kind, strike, 30, 0.15))
        for name, lots in legs.items():
            book.trade(lots, name, 100, client=name if book is apart else "ONE")
    assert together.component() < 0.4 * apart.component()


@pytest.mark.parametrize("commodity", ["GOLD", "CRUDEOIL"])
def test_futures_pay_their_own_table_once_the_options_are_closed(commodity):
    plain, closed = Book(commodity), Book(commodity)
    closed.option("O", Series("call", 10_000, 30, 0.2), lots=-5)
    for book in (plain, closed):
        book.future("FAR", commodity, 10_333.33, expiry="2027-02-05", lot_units=100)
        book.trade(7)
        book.trade(-3, "FAR")
        book.move(9_876.54)
    closed.trade(5, "O", 1)
    assert closed.statement()["components"] == plain.statement()["components"]


def test_a_mini_option_is_scanned_by_its_own_multiplier():
    book = Book("CRUDEOIL", 3000)
    series = book.option("MINI", Series("put", 3000, 30, 0.5), lots=-10, multiplier=10, lot_units=10)
    assert book.component() == pytest.approx(book.expected([(series, -1)]).expected, abs=0.2)
    assert book.component("additional") == 1_00_000


def test_options_count_in_the_mtm_loss():
    book = Book()
    book.option("O", Series("call", 10_000, 30, 0.2, price=200), lots=-3)
    book.price(260, "O")
    assert book.statement()["mtm_loss"] == "18000.00"


def test_an_option_is_margined_through_its_last_evening():
    book = Book()
    series = book.option("O", Series("put", 10_000, 1, 0.9), lots=-1)
    book.at("2024-09-03T23:29:00")
    series.days = 0
    assert book.component() == book.expected([(series, -1)])


@pytest.mark.parametrize(("settles", "warnings"), [(10_001, ["options_expired_in_the_money"]), (10_000, [])])
def test_at_expiry_an_option_drops_out_with_a_warning_if_in_the_money(settles, warnings):
    book = Book()
    book.option("O", Series("call", 10_000, 0, 0.2), lots=-4)
    assert pick(book.end(settlement_prices={"G": settles}), "code") == [(code,) for code in warnings]
    assert book.statement()["margin"] == "0.00"
    book.trade(-4, "G", 10_000)  # as the exchange reports devolvement
    assert float(book.statement()["margin"]) == 4 * 10 * settles
    assert types(book.trade(1, "O", 1)) == ["rejected"]


def test_a_future_loses_its_hedge_when_the_option_expires():
    book = Book()
    book.option("O", Series("put", 9_990, 0, 0.2), lots=1)
    book.trade(1)
    assert book.component() < 2000
    book.end()
    assert book.component() == 90_000


def test_a_change_of_rates_or_rules_reaches_options_already_held():
    late, early = Book(), Book()
    late.option("O", Series("put", 9800, 30, 0.2), lots=-5)
    before = late.component()
    for book in (late, early):
        book.send("margin_rates", commodity="GOLD", initial_pct=14, elm_pct=2)
        book.send(
            "rules", commodity={"GOLD": {"volatility_scan_pct": 9}}, options={"extreme_move_cover_pct": 50}
        )
    early.option("O", Series("put", 9800, 30, 0.2), lots=-5)
    assert late.component() == early.component() > before
