from decimal import Decimal

import pytest

from risk.queries.scenarios.files import parse_scenarios, shipped_scenarios
from risk.queries.scenarios.together import run_together
from risk.queries.stress import Scenario, stress
from schemas.errors import UserError
from tests.support.day import Day, gold_day
from tests.support.desk import House, demo_house

HEAD = '[[scenario]]\nname = "Fall"\n'


def test_each_column_is_that_scenario_run_alone():
    snapshots = demo_house(70).snapshots
    found = run_together(snapshots, shipped_scenarios())
    for column in found.scenarios:
        moves = [f"{name}={pct}" for name, pct in column.moves_pct.items()]
        alone = stress(snapshots, Scenario.parse(moves, column.yield_bp))
        cells = {row.member: row.by_scenario[column.name] for row in found.outcomes}
        assert {name: (c.loss, c.uncovered_loss) for name, c in cells.items() if Decimal(c.loss)} == {
            o.member: (o.loss, o.uncovered_loss) for o in alone.outcomes if o.tm is None and Decimal(o.loss)
        }
        assert column.cover_2 == alone.cover_2


def test_cover_2_never_adds_the_losses_of_two_different_markets():
    day = gold_day(cash=1_00_000)
    day.trade(10)
    day.member("SHORT", 1_00_000)
    day.trade(-20, member="SHORT")
    text = f'{HEAD}moves_pct = {{ gold = "−10%" }}\n[[scenario]]\nname = "Rise"\nother_commodities_pct = 10'
    found = run_together(House(day.lines, shards=2).snapshots, parse_scenarios(text))
    assert [(row.member, row.scenario, row.uncovered_loss) for row in found.outcomes] == [
        ("SHORT", "Rise", "1900000.00"),
        ("CM1", "Fall", "900000.00"),
    ]
    assert (found.cover_2, found.cover_2_scenario, found.cover_2_members) == ("1900000.00", "Rise", ["SHORT"])


def test_20_april_2020_takes_that_days_close_to_its_settlement_price():
    day = Day()
    day.future("CRUDE", "CRUDEOIL", 1_436)
    day.member(cash=1_00_000)
    day.trade(1, "CRUDE", 1_436)
    cell = (
        run_together(House(day.lines).snapshots, shipped_scenarios()).outcomes[0].by_scenario["20 April 2020"]
    )
    assert (cell.loss, cell.uncovered_loss) == (f"{(1_436 + 2_884) * 100}.00", "332000.00")


def test_a_commodity_that_is_not_listed_is_named_and_the_rest_is_run():
    day = gold_day()
    day.future("S", "SILVER")
    day.trade(1)
    named = parse_scenarios(HEAD + "moves_pct = { GOLD = -10, SILVR = 5 }")
    found = run_together(House(day.lines).snapshots, named)
    assert found.scenarios[0].notes == ["SILVR is not listed, so its move changes nothing. Is it SILVER?"]
    assert found.outcomes[0].loss == "100000.00"


def test_a_commodity_that_is_named_with_no_move_is_not_among_the_others():
    (named,) = parse_scenarios(HEAD + "moves_pct = { GOLD = 0 }\nother_commodities_pct = -5")
    assert named.among(["GOLD", "ZINC"]).moves_pct == {"ZINC": -5}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "no scenario is there"),
        ('[scenario]\nname = "Fall"', "in double brackets"),
        ("[[scenarios]]", "scenarios: not known here"),
        (HEAD + "yield_bp = 5 bp", "not valid TOML: .* line 3"),
        (HEAD, r"scenario 1 \(Fall\): it moves nothing"),
        (HEAD + "yields_bp = 5", "yields_bp: not known; a scenario has name"),
        (HEAD + "yield_bp = true", "yield_bp: expected basis points"),
        (HEAD + "moves_pct = -5", "moves_pct: expected percentages by commodity"),
        (HEAD + "moves_pct = { GOLD = nan }", "GOLD: expected a percentage"),
        (HEAD + "moves_pct = { GOLD = 1, gold = 2 }", "GOLD is named twice"),
        ("[[scenario]]\nyield_bp = 5", "scenario 1: name: expected text"),
        (2 * (HEAD + "yield_bp = 5\n"), r"scenario 2 \(Fall\): an earlier scenario has this name"),
        (101 * HEAD, "at most 100"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(text, complaint):
    with pytest.raises(UserError, match=complaint):
        parse_scenarios(text)
