"""MCXCCL's daily margin table. Every rate here is made up."""

from decimal import Decimal
from itertools import permutations

import pytest

from schemas.errors import UserError
from tests.support.importing import replayed, run, sample, text_of

SHORT = "Date,FileID,InstrumentID,Symbol,Expiry Date,Initial Margin(%),ELM(%)\n"
CRUDE = "CRUDEOIL-19FEB2026"


@pytest.fixture
def imported(saved):
    """Imports samples and tables of this content together, on their own dates."""

    def import_all(*files, day=None):
        paths = [saved(each, f"{at}.csv") if isinstance(each, str) else each for at, each in enumerate(files)]
        return run("import", *paths, *(("--date", day) if day else ()))

    return import_all


def table(*rows):
    return SHORT + "".join(f"{row},1.25\n" for row in rows)


def rates(output):
    found = output.pick("margin_rates", "ts", "contract", "initial_pct")
    return [(ts[:10], contract, float(pct)) for ts, contract, pct in found]


@pytest.mark.parametrize(
    ("contract", "side", "value", "pct"),
    [
        (CRUDE, "buy", 600_000, "39.65"),
        (CRUDE, "sell", 600_000, "44.9"),
        ("CRUDEOILM-19FEB2026", "buy", 60_010, "36.45"),
        ("GOLD-02APR2026", "buy", 12_000_000, "17.25"),
        ("GOLD-02APR2026", "sell", 12_000_000, "16.75"),
    ],
)
def test_a_lot_pays_its_own_contracts_rates_from_the_opening(imported, contract, side, value, pct):
    price = {600_000: 6000, 60_010: 6001, 12_000_000: 120_000}[value]
    trades = f"time,member,contract,side,lots,price\n2026-01-13 09:00,CM1,{contract},{side},1,{price}\n"
    output = imported(sample("margin_table"), trades, sample("members"), sample("bhavcopy"))
    morning = b"".join(line for line in output.stdout.splitlines(True) if b"T23:58" not in line)
    report = b'{"type":"report","ts":"2026-01-13T09:01:00","member":"CM1"}\n'
    ((margin,),) = run("replay", "-", stdin=morning + report).pick("statement", "margin")
    assert abs(Decimal(margin) - value * Decimal(pct) / 100) <= Decimal("0.02")
    assert "lists" not in output.told


def test_the_highest_file_wins_in_any_order_of_rows_and_files(imported):
    files = {"9": 44, "10": 41, "": 45}
    rows = [f"2026-01-13,{file},FUTCOM,CRUDEOIL,19FEB2026,{pct}" for file, pct in files.items()]
    for first, *rest in permutations(rows):
        assert rates(imported(table(first), table(*rest))) == [("2026-01-13", CRUDE, 41)]


@pytest.mark.parametrize(("file", "status", "told"), [("", 0, "highest is taken"), ("3", 1, "other rates")])
def test_rows_that_no_file_number_tells_apart_give_the_highest(imported, file, status, told):
    for pcts in permutations((41, 42)):
        output = imported(table(*(f"2026-01-13,{file},FUTCOM,CRUDEOIL,19FEB2026,{pct}" for pct in pcts)))
        assert (output.status, rates(output)) == (status, [("2026-01-13", CRUDE, 42)])
        assert told in output.told


def test_minis_expiries_and_options_keep_apart(imported):
    output = imported(
        table(
            "2026-01-13,1,FUTCOM,CRUDEOIL,19FEB2026,41",
            "2026-01-13,2,FUTCOM,CRUDEOILM,19FEB2026,42",
            "2026-01-13,3,FUTCOM,CRUDEOIL,19MAR2026,43",
            "2026-01-13,4,OPTFUT,CRUDEOIL,19FEB2026,44",
        ),
        sample("bhavcopy"),
    )
    expected = {CRUDE: 41, "CRUDEOILM-19FEB2026": 42, "CRUDEOIL-19MAR2026": 43}
    assert {name: pct for _, name, pct in rates(output)} == expected
    assert "row 4: no file here lists CRUDEOIL-19MAR2026;" in output.told
    assert "row 5: an option's row is not read" in output.told
    (waiting,) = replayed(output).of("rejected", "held")
    assert (waiting["type"], "CRUDEOIL-19MAR2026" in waiting["detail"]) == ("held", True)


@pytest.mark.parametrize(
    ("day", "expiry", "chosen", "expected"),
    [
        ("13MAR2026", "26MAR2026", None, ("2026-03-13", "26MAR2026")),
        ("10/4/2019 0:00", "31-Oct-19", None, ("2019-10-04", "31OCT2019")),
        ("10/9/2019 0:00", "5-Dec-19", None, ("2019-10-09", "05DEC2019")),
        ("10/4/2019 0:00", "10/31/2019 0:00", None, ("2019-10-04", "31OCT2019")),
        ("10/4/2019 0:00", "30-Apr-19", None, ("2019-04-10", "30APR2019")),
        ("04/10/2019", "31/10/2019", None, ("2019-10-04", "31OCT2019")),
        ("04/10/2019", "31-Oct-19", None, ("2019-10-04", "31OCT2019")),
        ("09/10/2019", "5-Dec-19", "2019-09-10", ("2019-09-10", "05DEC2019")),
        ("2026-01-13", "4/2/2026 0:00", None, ("2026-01-13", "02APR2026")),
    ],
)
def test_dates_are_read_in_the_order_that_the_file_shows(imported, day, expiry, chosen, expected):
    output = imported(table(f"{day},1,FUTCOM,GOLD,{expiry},9"), day=chosen)
    assert rates(output) == [(expected[0], f"GOLD-{expected[1]}", 9)]


@pytest.mark.parametrize("expiry", ["02/04/2026", "04/02/2026", "2/4/2026 0:00"])
def test_the_listed_contracts_settle_an_expiry(imported, expiry):
    output = imported(table(f"2026-01-13,1,FUTCOM,GOLD,{expiry},9"), sample("master"))
    assert rates(output) == [("2026-01-13", "GOLD-02APR2026", 9)]


@pytest.mark.parametrize(
    ("dates", "told"),
    [
        ([("2026-01-13", "02/04/2026")], "'02/04/2026' could be 2026-04-02 or 2026-02-04"),
        ([("09/10/2019", "5-Dec-19")], "could be 2019-10-09 or 2019-09-10; give the day with --date"),
        ([("2/3/2026 0:00", "26MAR2026")], "could be 2026-03-02 or 2026-02-03"),
        ([("13/01/2026", "02APR2026"), ("01/14/2026", "02APR2026")], "row 3: has the month first"),
    ],
)
def test_dates_that_nothing_settles_are_refused_by_name(imported, dates, told):
    with pytest.raises(UserError, match=told):
        imported(table(*(f"{day},1,FUTCOM,GOLD,{expiry},9" for day, expiry in dates)))


def test_what_is_blank_stays_out_of_the_message(imported):
    header = text_of("margin_table").splitlines()[0]
    output = imported(f"{header}\n2026-01-13,,FUTCOM,GOLD,02APR2026,9,,,,,,,1,1,,0.0,0.0\n")
    blank = ("tender_pct", "delivery_pct", "special_pct", "daily_volatility_pct")
    assert output.pick("margin_rates", "initial_pct", *blank) == [("9.000000", None, None, None, None)]
    assert "does not give all additional and special margins" in output.told


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("9.5,5,14.5", "0.095,0.05,0.145", "write 33% as 33"),
        ("0.0186", "1.86", "is not a fraction"),
        (",26,", ",-26,", "Delivery Margin(%): '-26' is not from 0"),
        ("02APR2026", "02APR2025", "is not that of a future which is open"),
        ("FUTCOM,GOLD", "COM,GOLD", "is neither a future"),
    ],
)
def test_a_row_that_cannot_be_right_is_left_out(imported, old, new, told):
    output = imported(text_of("margin_table").replace(old, new))
    assert (output.status, len(output.records)) == (1, 2)
    assert told in output.told


def test_an_unknown_symbol_is_named_even_with_no_list_of_contracts(imported):
    output = imported(
        text_of("margin_table") + "2026-01-13,1,FUTCOM,ZINK,30APR2026,9,0,9,0,0,0,0,1,1,0,0,0\n"
    )
    assert "row 7: no file here lists ZINK-30APR2026;" in output.told


def test_a_chosen_day_takes_the_latest_rates_up_to_it(imported):
    days = {"08": 41, "12": 42, "14": 43}
    rows = [f"2026-01-{day},1,FUTCOM,CRUDEOIL,19FEB2026,{pct}" for day, pct in days.items()]
    output = imported(table(*rows, "2026-01-08,1,FUTCOM,GOLD,09JAN2026,9"), day="2026-01-13")
    assert rates(output) == [("2026-01-13", CRUDE, 42)]
    assert "rates of 2026-01-12 stand in for 2026-01-13" in output.told


def test_generated_members_pay_the_tables_rates_where_it_has_them():
    output = run("generate", "around", sample("bhavcopy"), sample("margin_table"))
    order = [contract for (contract,) in output.pick("margin_rates", "contract")]
    assert order == [None, None, None, CRUDE, "CRUDEOILM-19FEB2026", "GOLD-02APR2026"]
    assert not replayed(output).of("rejected", "held")


def test_a_pay_in_date_comes_from_the_master_or_the_specifications(imported):
    master = "Symbol,Expiry,LotSize,Pay-in Date\nGOLD,02-APR-2026,1,07-APR-2026\n"
    terms = "symbol,commodity,multiplier,lot_units,pay_in_days\nZINC,ZINC,5000,5,1\n"
    output = imported(sample("bhavcopy"), master, terms, "date,segment\n2026-05-01,commodity\n")
    known = {name: day for name, day in output.pick("contract", "contract", "pay_in") if day}
    assert known == {"GOLD-02APR2026": "2026-04-07", "ZINC-30APR2026": "2026-05-04"}


def test_options_devolve_only_when_asked():
    closed = ("import", sample("bhavcopy"), "--day-end")
    assert run(*closed).pick("day_end", "devolve") == [(None,)]
    assert run(*closed, "--devolve").pick("day_end", "devolve") == [(True,)]
    with pytest.raises(UserError, match="no MCX day is closed"):
        run("import", sample("bhavcopy"), "--devolve")
