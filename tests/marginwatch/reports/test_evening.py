"""The evening's files, against figures worked by hand. A lot of G is 100 units, margined at 10%."""

import csv
import io
import re
from datetime import date

import openpyxl
import pytest

from agents.shard.follower import Follower
from agents.shard.resharding import change_shards
from marginwatch.reports.evening import files, replays
from risk.rulebook.files import layers_of
from schemas.errors import UserError
from scripts.workers import wait_for
from streams import topics
from streams.inputs.sender import Sender
from tests.support.day import gold_day
from tests.support.figures import CRORE, LAKH
from tests.support.memory_log import MemoryBroker, MemoryLog
from tests.support.stages import Stages


@pytest.fixture(autouse=True)
def only_csv(monkeypatch):
    """Workbooks take most of the time. The command's own process still writes them."""
    monkeypatch.setattr(files, "_FORMATS", ("csv",))


@pytest.fixture
def evening(tmp_path):
    """Gives a reader of the CSV files' columns."""

    def write(day, asked=None):
        (tmp_path / "day.jsonl").write_bytes(b"\n".join(day.lines))
        record = replays.of_files([tmp_path / "day.jsonl"], layers_of(), False, asked)
        written = {path.name[:-13]: each for path, each in files.files(record, files.day_of(record))}

        def read(name, *columns):
            rows = csv.DictReader(io.StringIO(written[name].decode("utf-8-sig")))
            return [tuple(row.get(column) for column in columns) for row in rows]

        return read

    return write


def traded_day():
    """A holds 20 lots at the snapshot against 15 lakh, and sells 10 of them at 10,100. B is short 5."""
    day = gold_day()
    day.member("CM2", cash=CRORE)
    day.deposit(15 * LAKH, client="A")
    day.trade(20, client="A")
    day.trade(-5, member="CM2", client="B")
    day.send("snapshot")
    day.trade(-10, price=10_100, client="A")
    day.price(9_900)
    day.at("2024-09-02T23:30:00")
    return day


def closed_day():
    day = traded_day()
    day.end(settlement_prices={"G": 9_800})
    return day


MTM = ("surveillance_MTM", "Client", "Profit or loss", "To pay", "To receive")
# A made 10 x 100 x 100 on its sale, and lost 10 x 200 x 100 on the rest. B made 5 x 200 x 100.
SETTLED = [("A", "-100000.00", "100000.00", "0.00"), ("B", "100000.00", "0.00", "100000.00")]


@pytest.mark.parametrize("now", ["2024-09-02T23:45:00", "2024-09-03T00:00:00", "2024-09-05T12:00:00"])
def test_after_the_close_the_files_are_of_the_day_that_closed(evening, now):
    day = closed_day()
    day.at(now)
    read = evening(day)
    assert read(*MTM) == SETTLED
    assert read("CM1_Margin", "Date", "Client", "Margin", "Peak margin", "warning") == [
        ("2024-09-02", "A", "980000.00", "2000000.00", None)
    ]
    assert read("surveillance_Short_Allocation", "Client", "Short at the end", "Short allocation") == [
        ("A", "0.00", "500000.00"),
        ("B", "490000.00", "500000.00"),
    ]
    assert read("CM1_Summary", "Margin", "Highest margin") == [("0.00", "500000.00")]
    assert read("CM2_MTM", "Member", "Client") == [("CM2", "B")]


def test_before_the_close_every_file_says_that_it_is_provisional(evening):
    read = evening(traded_day())
    assert read(*MTM) == [("A", "0.00", "0.00", "0.00"), ("B", "50000.00", "0.00", "50000.00")]
    assert read("CM1_Margin", "Margin", "Peak margin") == [("990000.00", "2000000.00")]
    for name in ("CM1_Margin", "CM2_Penalties", "surveillance_Summary"):
        assert read(name, "warning")[0][0].startswith("Provisional")


def test_an_earlier_date_can_be_asked_for_and_the_next_counts_from_its_close(evening):
    day = closed_day()
    day.at("2024-09-03T10:00:00")
    day.price(9_850)
    day.end()
    assert evening(day, date(2024, 9, 2))(*MTM) == SETTLED
    read = evening(day)
    assert read("CM1_MTM", "Date", "Profit or loss") == [("2024-09-03", "50000.00")]
    assert read("CM1_Margin", "Peak margin") == [("",)]
    assert "1 contract had no settlement price" in read("CM1_MTM", "warning")[0][0]
    for uncovered in (date(2024, 9, 1), date(2024, 9, 4)):
        with pytest.raises(UserError, match="do not cover"):
            evening(day, uncovered)


def test_a_correction_replaces_the_figures_and_a_repeat_does_not(evening):
    day = traded_day()
    day.end(settlement_prices={"G": 9_700})
    first = day.lines[-1]
    day.at("2024-09-03T07:00:00")
    day.end(date="2024-09-02", settlement_prices={"G": 9_800})
    day.raw(first)
    read = evening(day)
    assert read(*MTM) == SETTLED
    assert read("CM1_Margin", "Margin") == [("980000.00",)]


def test_a_late_days_end_leaves_out_the_next_days_trades(evening):
    day = traded_day()
    day.at("2024-09-03T10:00:00")
    day.trade(7, price=9_500, client="A")
    day.trade(3, price=9_500, client="NEW")
    day.end(date="2024-09-02", settlement_prices={"G": 9_800})
    read = evening(day, date(2024, 9, 2))
    assert read(*MTM) == SETTLED
    assert read("CM1_Margin", "Client", "Margin") == [("A", "990000.00")]
    assert read("CM1_Margin", "warning")[0][0].startswith("Late")


def test_what_expires_or_gets_its_first_price_at_the_close_is_settled_too(evening):
    day = gold_day()
    day.future("OLD", expiry="2024-09-02")
    day.future("NEW", previous_close=None)
    day.future("CALL", previous_close=150, kind="call", underlying="G", strike=9_900, expiry="2024-09-02")
    day.trade(2, "OLD", client="A")
    day.trade(1, "NEW", client="B")
    day.trade(3, "CALL", price=150, client="C")
    day.end(settlement_prices={"OLD": 9_990, "NEW": 10_020, "G": 10_100}, devolve=True)
    assert evening(day)("CM1_MTM", "Client", "Profit or loss", "Of which options", "warning") == [
        ("A", "-2000.00", "0.00", None),
        ("B", "2000.00", "0.00", None),
        ("C", "15000.00", "15000.00", None),  # It ends 200 in the money.
    ]


def test_breaches_have_their_durations_whether_ended_carried_or_open(evening):
    day = gold_day()
    for moment, lots in [
        ("02T10:00", 110),
        ("02T10:30", -20),
        ("02T23:00", 30),
        ("03T09:30", -30),
        ("03T11:00", 15),
    ]:
        day.at(f"2024-09-{moment}:00")
        day.trade(lots, after=0)
    day.at("2024-09-03T11:10:00")
    columns = ("Ended", "From an earlier date", "Seconds", "Seconds on this date", "Shortage at the start")
    assert evening(day, date(2024, 9, 2))("CM1_Breaches", *columns) == [
        ("2024-09-02 10:30:00", "no", "1800", "1800", "1000000.00"),
        ("still open", "no", "3600", "3600", "2000000.00"),
    ]
    assert evening(day)("CM1_Breaches", *columns) == [
        ("2024-09-03 09:30:00", "yes", "37800", "34200", "2000000.00"),
        ("still open", "no", "600", "600", "500000.00"),
    ]


def test_a_banks_call_penalty_and_mtm_margin(evening):
    """It buys 100 crore at 94 on 2 crore of cash. The price falls to 92 by noon, and closes at 91.5."""
    day = gold_day()
    day.member("BANK", cash=2 * CRORE, segment="securities")
    bill = {"kind": "bill", "maturity": "2025-08-28", "haircut_pct": 2, "margin_factor_pct": 1}
    day.send("security", security="TB", previous_close=94, **bill)
    trade = {"member": "BANK", "security": "TB", "side": "buy", "settlement_date": "2024-09-03"}
    day.send("security_trade", id="S", face_value=100 * CRORE, price=94, **trade)
    for number in "12":
        day.send("ndsom_tick", id=number, security="TB", price=92, face_value=5 * CRORE)
    day.at("2024-09-02T12:30:00")
    read = evening(day)
    assert read("BANK_Calls", "Event", "Amount") == [("Called", "20000000.00"), ("Still open", "20000000.00")]
    assert read("BANK_MTM", "Profit or loss", "To pay") == [("-20000000.00", "20000000.00")]
    day.at("2024-09-02T18:00:00")
    day.end("securities", settlement_prices={"TB": 91.5})
    read = evening(day)
    assert read("BANK_Calls", "Event") == [("Called",), ("Collected",)]
    # Initial margin is 94 lakh, all of it short once the call has taken the cash. The penalty is 5 bp.
    assert read("BANK_Penalties", "Shortfall", "Penalty") == [("9400000.00", "4700.00")]
    assert read("BANK_MTM", "Profit or loss", "To pay", "warning") == [("-25000000.00", "25000000.00", None)]
    assert read("BANK_Summary", "Margin", "Highest margin") == [("34400000.00", "34400000.00")]
    assert read("CM1_Summary", "warning")[0][0].startswith("Provisional: The commodity")


def test_blocks_are_those_that_the_close_has_set(evening):
    day = gold_day(cash=100 * CRORE)
    day.future("C", "CRUDEOIL", lot_units=100)
    day.price(10_000, "C", open_interest=10_000)
    day.trade(1200, "C", client="A")
    day.end()
    (told,) = day.of("concentration_margin")
    assert evening(day)("CM1_Blocks", "Block", "Amount") == [("Concentration margin", told["amount"])]


def test_input_left_out_is_said_to_those_whom_it_concerns(evening):
    day = closed_day()
    day.trade(1, "UNLISTED")
    day.deposit(-5 * CRORE)
    day.trade(1)
    read = evening(day)
    (warning,) = read("CM1_MTM", "warning")[0]
    for words in ("1 message held", "1 message rejected", "1 trade of this date came after its day_end"):
        assert words in warning
    assert "UNLISTED" in str(read("CM1_Notes", "Note"))
    assert read("CM2_MTM", "warning") == [(None,)]
    assert {kind for (kind,) in read("CM2_Notes", "Kind")} == {"Basis"}


def test_the_command_keeps_names_out_of_paths_and_formulas(marginwatch, tmp_path):
    day = gold_day()
    day.member("..\\=x", cash=CRORE)
    day.trade(1, member="..\\=x", client="=1+1")
    run = marginwatch("reports", "-", "--out", "out", input=b"\n".join([*day.lines, b"{"]).decode())
    assert (run.returncode, "1 message rejected" in run.stderr) == (1, True)
    written = sorted(path for path in tmp_path.rglob("*") if path.is_file())
    assert written == sorted(tmp_path / line for line in run.stdout.splitlines())
    (folder,) = (tmp_path / "out/2024-09-02/members").glob("*~*")
    assert "'=1+1" in next(folder.glob("*_Margin_*.csv")).read_text()
    *_, last = openpyxl.load_workbook(next(folder.glob("*_Margin_*.xlsx"))).active.rows
    assert [(cell.value, cell.data_type) for cell in (last[3], last[5])] == [("=1+1", "s"), (100_000, "n")]


def written(record):
    return dict(files.files(record, files.day_of(record)))


def of_lines(day, folder):
    (folder / "day.jsonl").write_bytes(b"\n".join(day.lines))
    return replays.of_files([folder / "day.jsonl"], layers_of(), False, None)


def test_a_change_of_shards_in_the_day_changes_no_file(tmp_path):
    day, broker = traded_day(), MemoryBroker()
    day.trade(150)
    day.end(settlement_prices={"G": 9_800})
    stages = Stages(broker)
    for line in day.lines:
        stages.play(line, checkpoint=line is day.lines[-1])
    change_shards(MemoryLog(broker), 3)
    assert written(replays.of_journal(MemoryLog(broker), None)) == written(of_lines(day, tmp_path))


@pytest.mark.parametrize("lost", [-1, None])
def test_a_journal_without_its_beginning_says_so_and_never_gives_zeros(lost):
    day, broker = traded_day(), MemoryBroker()
    day.trade(150)
    day.end(settlement_prices={"G": 9_800})
    stages, gone = Stages(broker), day.lines[:lost]
    for line in day.lines:
        stages.play(line, checkpoint=line is gone[-1])
    broker.delete_before(topics.JOURNAL, 0, 1)
    record = replays.of_journal(MemoryLog(broker), None)
    if lost is None:
        with pytest.raises(UserError, match="goes back only to"):
            files.day_of(record)
    else:
        content = {path.name: each for path, each in written(record).items()}
        assert b"Margin,not known,still open" in content["CM1_Breaches_02092024.csv"]
        assert re.search(rb"A,Client,-100000.00.*goes back only to", content["CM1_MTM_02092024.csv"])


def test_stale_input_is_said_in_every_file(tmp_path):
    record = of_lines(closed_day(), tmp_path)
    record.stale = ["The service has stopped."]
    assert all(b"has stopped" in content for content in written(record).values())


def test_a_running_service_gives_the_day_that_closed(kafka_broker, start_worker, marginwatch, tmp_path):
    day = closed_day()
    day.at("2024-09-03T08:00:00")
    start_worker(kafka_broker, "--clock", "events", "--shards", "2").ready()
    sender = Sender(kafka_broker)
    sender.send(day.lines)
    sender.flush()
    with Follower(kafka_broker) as follower:

        def has_it_all():
            follower.catch_up()
            return follower.messages == len(day.lines)

        wait_for(has_it_all, "the night")
    run = marginwatch("reports", "--broker", kafka_broker.address, "--prefix", kafka_broker.prefix)
    assert (run.returncode, run.stderr) == (0, "")
    for path, content in written(of_lines(day, tmp_path)).items():
        assert (tmp_path / "reports" / path).read_bytes() == content
