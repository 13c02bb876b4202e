"""Statements with a known fault put in, against days that the real engine has margined."""

import json
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest

import marginwatch
from agents.shard.follower import Follower
from marginwatch.importers.told import Told
from marginwatch.reconciliation import moment
from marginwatch.reconciliation.statement import read_statement
from risk.engine.breakdown_view import breakdowns
from schemas.errors import UserError
from schemas.time import parse_instant
from scripts.workers import wait_for
from streams.inputs.sender import Sender
from tests.support.day import Day
from tests.support.importing import run
from tests.support.memory_log import MemoryBroker, MemoryLog
from tests.support.stages import Stages

ROOT = Path(__file__).parents[3]
WIDE = "Client,SPAN,Exposure\n"
# A lot of G is worth ₹10,01,300, and pays 10% and 1%.
AGREED = {"007": "200260,20026", "B": "300390,30039"}


def gold():
    day = Day()
    day.future(previous_close=10_013)
    day.send("margin_rates", commodity="GOLD", initial_pct=10, elm_pct=1)
    day.member(cash=10**9)
    day.trade(2, client="007", tm="T1")
    day.trade(-3, client="B", tm="T1")
    return day


def wide(**changed):
    return WIDE + "".join(f"{code},{row}\n" for code, row in (AGREED | changed).items() if row)


@pytest.fixture
def reconcile(tmp_path):
    def compare(table, day=None, **options):
        (tmp_path / "statement.csv").write_text(table, "utf-8")
        day = day or gold()
        assert not day.of("rejected")
        return marginwatch.reconcile(tmp_path / "statement.csv", day.lines, **options)

    return compare


def kinds(found):
    return {each["client"]: [cause["kind"] for cause in each["causes"]] for each in found["differences"]}


def text(found):
    return found["differences"][0]["causes"][0]["text"]


@pytest.mark.parametrize(
    "table",
    [
        wide(),
        "Margins\n\nUCC;Initial Margin (Rs.);ELM;Total\n7;2,00,260.00;20,026.00;2,20,286.00\n"
        "b;3,00,390.00;30,039.00;3,30,429.00\nTotal;5,00,650.00;50,065.00;5,50,715.00\n",
        "(Rs. in lakhs)\nAccount,Total Margin\n007,2.20286\nB,3.30429\n",
        "Client,Margin Type,Amount\n007,SPAN,200260\n007,ELM,20026\n007,Total Margin,220286\n"
        "B,Initial margin,300390\nB,Extreme Loss,30039\nB,Total,330429\n",
        "Client,Symbol,IM,ELM\n007,G,200260,20026\nB,G,300000,30000\nB,H,390,39\n",
        "TM Code,SPAN,ELM\nT1,500650,50065\n",
        "CM Code,Margin\nCM1,550715\n",
    ],
)
def test_a_statement_that_agrees_does_so_in_any_shape(reconcile, table):
    found = reconcile(table)
    assert (found["agrees"], found["total"]["theirs"]) == (True, "550715.00")


@pytest.mark.parametrize(
    ("row", "kind", "words"),
    [
        ("400520,40052", "lots", "1 lot more of G"),
        ("345448.50,30039", "rate", "GOLD is 1.5 points higher"),
        ("303393.90,30339.39", "price", "1.000% higher"),
        ("300390,0", "not_in_statement", "no elm"),
        ("330429,0", "booked_elsewhere", "₹30,039.00 of our elm as initial"),
        ("3.00,0.30", "unit", "--unit lakh"),
        ("300390,31273.56", "not_known", "not known"),
        (None, "missing", "not in the statement"),
    ],
)
def test_each_cause_follows_from_its_evidence(reconcile, row, kind, words):
    found = reconcile(wide(B=row))
    assert (found["agrees"], kinds(found)) == (False, {"B": [kind]})
    assert words in text(found)


def test_a_component_that_we_lack_is_given_as_a_rate(reconcile):
    found = reconcile("Client,SPAN,ELM,Pre-Expiry Margin\n007,200260,20026,100130\nB,300390,30039,-\n")
    assert text(found) == "we charge no tender; theirs is 5% on GOLD"


def test_a_total_that_is_not_the_sum_of_its_columns_differs(reconcile):
    found = reconcile("Client,SPAN,ELM,Total\n007,200260,20026,220286\nB,300390,30039,340000\n")
    assert found["differences"][0]["components"]["other"]["difference"] == "9571.00"


def test_a_total_stands_for_the_columns_that_are_ignored(reconcile):
    table = "Client,SPAN,Exposure,Total\n007,200260,1,220286\nB,300390,1,330429\n"
    assert [reconcile(table, ignore=each)["agrees"] for each in ((), "Exposure")] == [False, True]


def test_rounding_is_as_coarse_as_the_statement(reconcile):
    found = reconcile("Client,Total (Rs. lakh)\n007,2.20\nB,3.30\n")
    assert (kinds(found), text(found)) == ({"B": ["rounding"], "007": ["rounding"]}, "rounding to ₹1,000.00")


def test_swapped_accounts_differ_though_the_total_agrees(reconcile):
    found = reconcile(wide(**{"007": AGREED["B"], "B": AGREED["007"]}))
    assert kinds(found) == {"007": ["swapped"], "B": ["swapped"]}
    assert (found["total"]["difference"], found["cancelled"]) == ("0.00", "110143.00")


def test_a_members_margin_may_be_net_of_its_clients_collateral(reconcile):
    day = gold()
    day.deposit(100_000, tm="T1", client="B")
    assert kinds(reconcile("Member,Total\nCM1,450715\n", day)) == {None: ["collateral"]}


def test_options_are_named_and_the_components_are_the_statements(reconcile):
    day = gold()
    day.future("C", previous_close=200, kind="call", underlying="G", strike=10_000)
    day.trade(1, "C", 200, client="L")
    day.trade(-1, "C", 200, client="S")
    found = reconcile(wide(L="0,0", S="123456.78,10013"), day)
    assert kinds(found) == {"L": ["not_in_statement"], "S": ["options"]}
    charged = {name: amount for name, amount in day.statement()["components"].items() if Decimal(amount)}
    assert {name: each["ours"] for name, each in found["components"].items()} == charged


def test_a_book_under_risk_arrays_is_not_explained_by_our_own_spread_rule(tmp_path):
    (tmp_path / "s.csv").write_text("Client,SPAN,ELM\nA,450000,50000\n")
    found = marginwatch.reconcile(tmp_path / "s.csv", ROOT / "examples" / "risk-arrays.jsonl")
    assert (kinds(found), found["components"]["initial"]["ours"]) == ({"A": ["options"]}, "102500.00")


def test_the_securities_segment_is_compared_alone(reconcile):
    day = gold()
    day.member("BANK", cash=10**9, segment="securities")
    terms = {"kind": "bill", "maturity": "2025-03-06", "haircut_pct": 1, "margin_factor_pct": 2}
    day.send("security", security="TB", previous_close=97, **terms)
    deal = {"side": "buy", "face_value": 10**7, "price": 97, "settlement_date": "2024-09-03"}
    day.send("security_trade", id="S1", member="BANK", client="K", security="TB", **deal)
    assert reconcile("Constituent,Initial Margin,MTM Margin\nK,194000,0\n", day)["agrees"]
    found = reconcile("Constituent,Initial Margin\nK,242500\n", day)
    assert text(found) == "the rate on TB is 0.5 points higher"
    assert "commodity segment" in found["notes"][-1]


def test_a_code_of_two_clients_is_never_guessed(reconcile):
    day = gold()
    day.member("CM2", cash=10**9)
    day.trade(-3, member="CM2", client="B")
    assert "fits several accounts (CM1 / T1 / B; CM2 / B)" in text(reconcile(wide(), day))
    assert reconcile(wide(), day, member="CM1")["agrees"]


@pytest.mark.parametrize("code", ["", "PRO", "T1"])
def test_an_own_book_is_known_however_it_is_written(reconcile, code):
    day = gold()
    day.trade(1, tm="T1")
    table = f"CM,TM,Client,Total\nCM1,T1,007,220286\nCM1,T1,{code},110143\nCM1,T1,B,330429\n"
    assert reconcile(table, day)["agrees"]


def test_an_unknown_account_counts_only_if_it_has_margin(reconcile):
    assert reconcile(wide(Z="0,0"))["agrees"]
    assert kinds(reconcile(wide(Z="0.50,0"))) == {"Z": ["missing"]}


@pytest.mark.parametrize(
    ("tolerance", "agrees"), [(99, False), (100, True), ("0.03%", False), ("0.04%", True)]
)
def test_the_tolerance_is_rupees_or_per_cent(reconcile, tolerance, agrees):
    assert reconcile(wide(B="300490,30039"), tolerance=tolerance)["agrees"] is agrees


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        ("Client,SPAN,Levy\nB,1,2\n", {}, "'Levy' could change a figure .* --ignore Levy"),
        ("Client,Component,Amount\nB,Levy,2\n", {}, "'Levy' is not understood"),
        ("Client,Initial Margin (%)\nB,10\n", {}, "may not be an amount"),
        ("Date,Client,Total\n2024-09-02,B,1\n2024-09-03,B,2\n", {}, "another date"),
        ("Client,Colour\nB,red\n", {}, "no header with both"),
        (WIDE, {}, "has no account"),
        ("", {}, "is empty"),
        (wide(), {"columns": {"tender": "Levy"}}, "nothing is headed 'Levy'"),
        (wide(), {"tolerance": "-1"}, "neither rupees nor"),
        (wide(), {"at": "2020-01-01"}, "begin only at"),
        ("CM,Total\nCM2,5\n", {"member": "CM1"}, "no account under that"),
        (wide(), {"member": "CM9"}, "CM9 is not known"),
    ],
)
def test_what_cannot_be_compared_is_refused(reconcile, table, options, words):
    with pytest.raises(marginwatch.Error, match=words):
        reconcile(table, **options)


def test_columns_are_mapped_and_those_passed_over_are_named(reconcile):
    table = "Folio,Levy,Collateral\n007,220286,5.00\nB,330429,6.00\n"
    found = reconcile(table, columns={"client": "Folio", "total": "Levy"})
    assert found["agrees"]
    assert found["notes"][0].endswith("not compared: Collateral")


def test_a_row_that_cannot_be_read_is_never_agreement(reconcile):
    found = reconcile(wide(Z="n/a,0"))
    assert (found["agrees"], found["rows_left_out"], found["differences"]) == (False, 1, [])


def test_held_input_is_told(reconcile):
    day = gold()
    day.trade(1, "UNLISTED", client="B")
    assert reconcile(wide(), day)["incomplete"] == ["1 message held for an unknown name, and in no figure."]


def test_at_stops_files_and_the_journal_alike(reconcile):
    day, broker = gold(), MemoryBroker()
    day.at("2024-09-02T15:00:00")
    day.trade(5, client="B", tm="T1")
    assert [reconcile(wide(), day, at=at)["agrees"] for at in ("12:00", None)] == [True, False]
    stages = Stages(broker)
    for line in day.lines:
        stages.play(line)
    engines = moment.of_journal(MemoryLog(broker), parse_instant("2024-09-02T12:00:00")).engines
    ours = [breakdowns(engine)["commodity"].components.get(("CM1", "T1", "B")) for engine in engines]
    assert list(filter(None, ours)) == [{"initial": 300390_00, "elm": 30039_00}]
    day.at("2024-09-03T10:00:00")
    day.price(10_000)
    with pytest.raises(marginwatch.Error, match="give the date too"):
        reconcile(wide(), day, at="12:00")


def test_a_workbooks_sheets_are_one_statement(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for code in ("A", "B"):
        sheet = book.create_sheet(code)
        sheet.append(["Client Code", "Total Margin"])
        sheet.append([code, 12.5])
    book.save(tmp_path / "book.xlsx")
    found = read_statement(tmp_path / "book.xlsx", Told())
    assert found.accounts == {("A",): {"total": 1250}, ("B",): {"total": 1250}}


def test_the_command_gives_json_and_a_sheet_whose_text_stays_text(tmp_path):
    statement, messages, out = (tmp_path / name for name in ("s.csv", "day.jsonl", "out.xlsx"))
    messages.write_bytes(b"\n".join(gold().lines))
    statement.write_text(wide())
    assert run("reconcile", statement, messages).status == 0
    statement.write_text(wide(**{"=1+1": "5,0"}))
    ran = run("reconcile", statement, messages, "--json", "--out", out)
    assert (ran.status, json.loads(ran.stdout)) == (1, marginwatch.reconcile(statement, messages))
    last = list(openpyxl.load_workbook(out).active.rows)[-1]
    assert (last[2].value, last[2].data_type, last[6].value) == ("=1+1", "s", 5)
    with pytest.raises(UserError, match="one of the files to be read"):
        run("reconcile", statement, messages, "--out", statement)


def test_the_manuals_example_is_true():
    folder = ROOT / "examples" / "reconciling"
    printed = run("reconcile", folder / "statement.csv", folder / "day.jsonl").stdout.decode()
    assert "no spread benefit" in printed
    assert printed in (ROOT / "docs" / "reconciling.md").read_text("utf-8")


def test_a_running_service_is_compared_now_and_earlier(kafka_broker, start_worker, tmp_path):
    day, statement = gold(), tmp_path / "s.csv"
    day.at("2024-09-02T15:00:00")
    day.trade(1, client="B", tm="T1")
    statement.write_text(wide())
    start_worker(kafka_broker, "--clock", "events", "--shards", "2").ready()
    sender = Sender(kafka_broker)
    sender.send(day.lines)
    sender.flush()
    with Follower(kafka_broker) as follower:

        def has_it_all():
            follower.catch_up()
            return follower.messages == len(day.lines)

        wait_for(has_it_all, "the day")
    place = ("--broker", kafka_broker.address, "--prefix", kafka_broker.prefix)
    assert b"the statement has 1 lot more of G" in run("reconcile", statement, *place).stdout
    assert run("reconcile", statement, *place, "--at", "12:00").status == 0
