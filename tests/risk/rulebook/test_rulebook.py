"""Layers, dates and refusals, in files and in `rules` messages."""

from datetime import date
from decimal import Decimal

import pytest

from risk.rulebook.book import Rulebook, RulebookError
from risk.rulebook.files import layers_of, shipped_text
from tests.support.day import gold_day, types
from tests.support.figures import LAKH, pick, text


def rules_on(day, own=None):
    return Rulebook(layers_of(own)).on(date.fromisoformat(day))


def slabs(*rows):
    tables = (f"{{from_pct = {a}, {f'to_pct = {b}, ' if b else ''}rate_pct = 1}}" for a, b in rows)
    return f"[{', '.join(tables)}]"


def test_from_and_until_are_both_included_and_the_later_from_wins():
    own = """
    [[commodity.gold]]
    from = 2025-03-01
    until = 2025-03-31
    initial_pct = 12.5
    [[commodity.GOLD]]
    from = 2025-01-01
    initial_pct = 8
    """
    book = Rulebook(layers_of(own))
    days = ("2024-12-31", "2025-01-01", "2025-03-01", "2025-03-31", "2025-04-01")
    found = [book.on(date.fromisoformat(day)).of_commodity("Gold").initial_pct for day in days]
    assert found == [None, 8, Decimal("12.5"), Decimal("12.5"), 8]


def test_a_file_changes_only_the_keys_and_columns_that_it_names():
    own = rules_on("2025-01-01", f"[concentration]\nclient_slabs.2A = {slabs((1, None))}").concentration
    shipped = rules_on("2025-01-01").concentration
    assert own.client_slabs["2A"][0].from_pct == 1
    assert (own.client_slabs["2B"], own.member_slabs) == (shipped.client_slabs["2B"], shipped.member_slabs)


def test_a_commodity_takes_from_the_default_what_it_does_not_set():
    rules = rules_on("2020-06-01", "[commodity.default]\nfrom = 2020-06-01\nspread_benefit_pct = 50")
    assert [rules.of_commodity(name).spread_benefit_pct for name in ("GOLD", "NEW", "CRUDEOIL")] == [
        50,
        50,
        0,
    ]


def test_a_complete_file_replaces_the_shipped_one():
    own = shipped_text().replace("until = 2020-12-22", "until = 2020-12-31")
    assert rules_on("2020-12-31", own).of_commodity("CRUDEOIL").initial_pct == 100
    assert rules_on("2021-01-01", own).of_commodity("CRUDEOIL").initial_pct is None


def test_a_new_commodity_with_a_name_like_a_known_one_is_taken_with_its_column():
    own = '[commodity.BRCRUDEOIL]\nconcentration_column = "2B"\n[commodity.CARDAMOM]\nagricultural = true'
    assert {"BRCRUDEOIL", "CARDAMOM"} <= rules_on("2025-01-01", own).commodity.keys()


@pytest.mark.parametrize(
    ("own", "complaint"),
    [
        ("[msba]\nsuspend_at_pc = 80", "msba: unknown key suspend_at_pc; did you mean suspend_at_pct?"),
        ("[concentraton]\napplies = true", "unknown key concentraton; did you mean concentration?"),
        (
            "[commodity.GOLD]\nintial_pct = 9",
            "commodity.GOLD: unknown key intial_pct; did you mean initial_pct?",
        ),
        ("[commodity.GOLD]\nform = 2025-01-01", "unknown key form; did you mean from?"),
        ("[commodity.CRUDOIL]\ninitial_pct = 120", "commodity.CRUDOIL: did you mean CRUDEOIL?"),
        ("[commodity.GLOD]\ninitial_pct = 12", "commodity.GLOD: did you mean GOLD?"),
        ("[commodity]\ninitial_pct = 12", "commodity: initial_pct belongs in a commodity's table"),
        ("[commodity.GOLD]\nunset = ['elm']", "commodity.GOLD: unset: unknown key elm"),
        ("[msba]\nunset = ['window_days']", "window_days"),
        ("[commodity.CRUDEOIL]\nuntil = 2020-12-31", "commodity.CRUDEOIL: an entry sets no figure"),
        (
            "[concentration]\nclient_slabs.3 = [{from_pct = 5, rate = 1}]",
            "client_slabs.3: [0]: Object contains",
        ),
        (
            f"[concentration]\nclient_slabs.2B = {slabs((5, 12), (10, None))}",
            "concentration: client_slabs.2B: the slabs from 5% and from 10% overlap",
        ),
        (
            f"[commodity.CRUDEOIL]\nfrom = 2030-01-01\nprice_move_slabs = {slabs((50, None), (75, None))}",
            "price_move_slabs: the slabs from 50% and from 75% overlap (as in force on 2030-01-01)",
        ),
        (
            f"[concentration]\nmember_slabs = {slabs((5, 8), (10, None))}",
            "member_slabs: no slab covers 8% to 10%",
        ),
        (f"[concentration]\nmember_slabs = {slabs((5, 8))}", "member_slabs: no slab covers what is above 8%"),
        ("[concentration]\nslab_method = 'flat'", "concentration: slab_method: Invalid enum value 'flat'"),
        ("[concentration]\nslab_method = 'flat'", "'flat'; choose one of marginal, whole"),
        ("[msba]\napplies = true\nmark = 'law'", "choose one of choice, circular, public, unverified"),
        ("[commodity.GOLD]\nconcentration_column = '2C'", "concentration_column: is not one of 2A, 2B, 3"),
        ("[commodity.GOLD]\ninitial_pct = -1", "initial_pct: must be a number from 0 to 200"),
        ("[commodity.GOLD]\ninitial_pct = nan", "initial_pct: must be a number from 0 to 200"),
        ("[commodity.GOLD]\ninitial_pct = 0", "initial_pct: must be above 0"),
        ("[commodity.GOLD]\ninitial_pct = '9%'", "commodity.GOLD: initial_pct: Invalid decimal"),
        ("[msba]\nfrom = 2025-02-01\nuntil = 2025-01-01\napplies = true", "until: 2025-01-01 is before from"),
        ("[[msba]]\napplies = true\n" * 1001, "more than 1000 entries"),
        ("format = 2", "this release reads rulebook format 1, not 2"),
        ("complete = true", "levels: Object missing required field"),
        ("[msba", "not valid TOML"),
    ],
    ids=lambda value: value[:50],
)
def test_a_faulty_rulebook_is_refused_by_name(own, complaint):
    with pytest.raises(RulebookError) as refusal:
        layers_of(own)
    assert complaint in str(refusal.value)


def test_a_margin_raised_at_14_00_suspends_at_14_00():
    day = gold_day()
    day.trade(50)
    day.at("2024-09-02T14:00:00")
    events = day.send("rules", after=0, commodity={"GOLD": {"initial_pct": 21}})
    assert types(events) == ["alert", "risk_reduction", "breach", "suspend"]
    assert pick(events[2:3], "ts", "shortage") == [("2024-09-02T14:00:00+05:30", text(10 * LAKH))]
    assert events[2]["cause"]["type"] == "rules"


def test_a_dated_change_starts_and_ends_at_midnight():
    day = gold_day()
    day.trade(10)
    day.send(
        "rules", rules={"commodity": {"GOLD": {"from": "2024-09-03", "until": "2024-09-03", "elm_pct": 3}}}
    )
    margins = []
    for moment in ("2024-09-02T23:59:00", "2024-09-03T00:00:00", "2024-09-04T00:00:00"):
        day.at(moment)
        margins.append(day.statement()["margin"])
    assert margins == [text(10 * LAKH), text(12 * LAKH), text(10 * LAKH)]


def test_a_stale_change_undoes_nothing_and_unset_takes_one_back():
    day = gold_day()
    day.trade(10)
    day.send("rules", after=60, commodity={"GOLD": {"initial_pct": 19}})
    day.send("rules", after=-30, commodity={"GOLD": {"initial_pct": 14}})
    assert day.statement()["margin"] == text(20 * LAKH)
    day.send("rules", after=60, commodity={"GOLD": {"unset": ["initial_pct"]}})
    assert day.statement()["margin"] == text(10 * LAKH)


def test_a_faulty_message_is_rejected_whole_and_by_name():
    day = gold_day()
    day.trade(10)
    (rejected,) = day.send("rules", commodity={"GOLD": {"initial_pct": 19}}, msba={"windows_days": 9})
    assert pick([rejected], "code", "detail") == [
        ("invalid", "rules: msba: unknown key windows_days; did you mean window_days?")
    ]
    assert day.statement()["margin"] == text(10 * LAKH)


def test_a_message_can_move_the_levels_and_the_assessment_times():
    day = gold_day()
    day.trade(50)
    assert pick(day.send("rules", levels={"commodity_alert_pct": [50]}), "level_pct") == [("50.00",)]
    terms = {"kind": "bill", "maturity": "2025-06-05", "haircut_pct": 1, "margin_factor_pct": 1}
    day.send("security", security="BILL", previous_close=95, **terms)
    day.send("rules", intraday_mtm={"assessment_times": ["10:30:00"]})
    day.at("2024-09-02T16:00:00")
    assessed = [event["ts"] for event in day.of("curve") if event["cause"].get("timer") == "assessment"]
    assert assessed == ["2024-09-02T10:30:00+05:30"]
