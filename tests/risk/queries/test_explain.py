from decimal import ROUND_HALF_UP, Decimal

import pytest
from msgspec.structs import replace

from risk.queries.drill import drill
from risk.queries.explain import explain
from risk.queries.explain.model import LINES_MAX
from risk.queries.paging import Window
from risk.queries.subject import Subject, engine_of
from schemas.events import Statement
from tests.support.chaos import chaotic_days
from tests.support.day import Day, gold_day
from tests.support.desk import House


def shown_figures(engine, subject):
    """Every figure that drilling down from the subject shows, as (subject, figure, value)."""
    view = drill(engine, subject, Window(limit=1_000))
    yield from ((subject, each.figure, each.value) for each in view.figures)
    for row in view.trading_members or ():
        yield replace(subject, tm=row.tm), "margin", row.margin
        yield from shown_figures(engine, replace(subject, tm=row.tm))
    for row in view.accounts.rows if view.accounts else ():
        account = replace(subject, client=row.client)
        yield from (
            (account, name, getattr(row, name)) for name in ("margin", "repledge", "excess", "profit")
        )
        yield from shown_figures(engine, account)
    for row in view.positions.rows if view.positions else ():
        yield replace(subject, contract=row.contract), "margin", row.margin
        yield replace(subject, contract=row.contract), "profit", row.profit
    for book in view.options_books or ():
        yield replace(subject, commodity=book.commodity), "initial", book.initial


def check_every_figure(house, members):
    """Gives the figures that had something to explain."""
    met = set()
    for member in members:
        engine = engine_of(house.engines, member)
        history = [event for event in house.events if getattr(event, "member", None) == member]
        for subject, figure, value in shown_figures(engine, Subject(member)):
            found = explain(engine, subject, figure, history)
            amounts = [Decimal(line.amount) for line in found.lines]
            assert (found.value, bool(found.clauses)) == (value, True)
            if found.operation == "sum":
                assert sum(amounts) == Decimal(value), found
            elif min(amounts) > 0:
                assert str((100 * amounts[0] / amounts[1]).quantize(Decimal("0.01"), ROUND_HALF_UP)) == value
            assert all(abs(Decimal(line.amount)) < 1 for line in found.lines if line.label == "Rounding")
            met |= {figure} if value != "0.00" else set()
    return met


def test_every_explanation_adds_up_to_the_figure_shown():
    met = set()
    for seed, count in enumerate((700, 700, 700, 1100, 1400)):
        house = House(chaotic_days(seed, count))
        met |= check_every_figure(house, {member for member, _ in house.rows})
    assert met >= {"special", "tender", "delivery", "premium"}
    assert met >= {"margin", "initial", "elm", "excess", "repledge", "profit", "mtm_loss", "threshold"}


def test_so_do_those_of_calls_and_blocks(closing_house):
    met = check_every_figure(closing_house, ["DEMO-ALPHA", "DEMO-ECHO", "DEMO-GOLF", "DEMO-BANK-1"])
    assert met >= {"concentration", "msba", "msba_notice", "open_calls", "payable", "shortage", "price_move"}


@pytest.mark.parametrize("seed", range(3))
def test_the_figures_are_those_of_the_engines_own_statement(seed):
    house = House(chaotic_days(seed, 400), shards=2)
    statements = [event for event in house.send_prices({}) if isinstance(event, Statement)]
    assert len(statements) >= 5
    for statement in statements:
        stated = {
            "utilisation": statement.utilisation_pct,
            "margin": statement.margin,
            **statement.components,
        }
        if statement.segment == "commodity":
            stated |= {"available": statement.available, "mtm_loss": statement.mtm_loss}
            stated |= {"concentration": statement.blocked_concentration, "msba": statement.blocked_msba}
        engine, subject = engine_of(house.engines, statement.member), Subject(statement.member)
        assert {figure: explain(engine, subject, figure).value for figure in stated} == stated


def test_crude_below_zero_is_worked_out_clause_by_clause():
    day = Day().crude_measures()
    day.future("CRUDE", "CRUDEOIL", 1_000, lot_units=100)
    day.member(cash=10**8)
    day.trade(2, "CRUDE", 1_000, tm="TM1", client="A")
    day.price(-200, "CRUDE")
    found = explain(day.replay.engine, Subject("CM1", "TM1", "A", "CRUDE"), None)
    assert [(line.amount, line.working) for line in found.lines] == [
        ("190000.00", "2 lots × ₹95,000.00: the larger of 100% × ₹200.00 × 100 and ₹95,000.00"),
        ("200000.00", "2 lots × ₹1,00,000.00: ₹1,00,000.00 for the near month"),
        ("300000.00", "2 lots × ₹1,50,000.00: 125% × the move of ₹1,200.00 × 100, for a fall of 120.00%"),
        ("500.00", "2 lots × ₹250.00: 1.25% × ₹200.00 × 100"),
    ]
    minimum = next(each for each in found.inputs if each.label == "initial_minimum")
    assert (minimum.value, minimum.mark) == ("₹95,000", "circular")
    assert (found.clauses[0].source, minimum.source) == (
        "MCXCCL/RISK/094/2020, A",
        "MCXCCL/RISK/094/2020, A to E",
    )


def test_a_line_leads_to_the_figure_that_it_is(closing_house):
    engine, asked, depth = (
        engine_of(closing_house.engines, "DEMO-ALPHA"),
        (Subject("DEMO-ALPHA"), "margin"),
        0,
    )
    while (line := explain(engine, *asked).lines[0]).explain:
        asked, depth = (line.explain.subject, line.explain.figure), depth + 1
        assert explain(engine, *asked).value == line.amount
    assert (depth, asked[0].contract) == (3, "CRUDEOIL-19MAR2026")


def test_a_long_tail_is_one_line():
    day = gold_day()
    for client in range(LINES_MAX + 5):
        day.trade(1, client=f"C{client}")
    last = explain(day.replay.engine, Subject("CM1"), "margin").lines[-1]
    assert (last.label, last.amount) == ("5 other accounts", "500000.00")
