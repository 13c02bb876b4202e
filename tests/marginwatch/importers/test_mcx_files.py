"""Bhavcopies, the contract master, the UDiFF trade file and the shipped specifications."""

import csv
from datetime import date
from importlib.resources import files
from itertools import groupby, pairwise

import pytest

from risk.rulebook.book import Rulebook
from risk.rulebook.files import layers_of
from schemas.errors import UserError
from tests.support.importing import replayed, run, sample, text_of

HEADER = text_of("bhavcopy").splitlines()[0] + "\n"
CRUDE, CALL, GOLD = "CRUDEOIL-19FEB2026", "CRUDEOIL-17FEB2026-6100-CE", "GOLD-02APR2026"


def future(symbol, expiry, close=1000, day="13 Jan 2026", lakhs=None):
    """Untraded or, with `lakhs` of turnover, ten lots at one price."""
    day_range, volume = (f"{close},{close},{close}", 10) if lakhs else (",,", 0)
    return f"{day},FUTCOM,{symbol},{expiry},-,0,{day_range},{close},{close},{volume},,{lakhs or 0},0\n"


def terms(output):
    listed = output.pick("contract", "contract", "commodity", "multiplier", "lot_units")
    return {name: (commodity, float(times), float(units)) for name, commodity, times, units in listed}


def test_a_bhavcopy_lists_contracts_in_the_morning_and_settles_them_at_night():
    output = run("import", sample("bhavcopy"))
    assert (output.status, output.told) == (0, "")
    assert output.pick("contract", "contract", "kind", "previous_close", "underlying", "strike") == [
        (CRUDE, "future", 6000, None, None),
        ("CRUDEOILM-19FEB2026", "future", 6001, None, None),
        (GOLD, "future", 120_000, None, None),
        ("ZINC-30APR2026", "future", 250.55, None, None),
        (CALL, "call", 205.2, CRUDE, 6100),
        ("ZINC-23APR2026-247.5-PE", "put", 7.15, "ZINC-30APR2026", 247.5),
    ]
    assert output.pick("price", "ts", "contract", "price", "open_interest")[0] == (
        ("2026-01-13T23:58:00+05:30", CRUDE, 6050, 9000)
    )
    assert not output.of("day_end")


def test_the_udiff_bhavcopy_gives_what_the_web_one_does():
    assert run("import", sample("bhavcopy_udiff")) == run("import", sample("bhavcopy"))


def test_a_lot_size_is_not_taken_for_the_multiplier_and_a_mini_joins_its_commodity():
    assert terms(run("import", sample("bhavcopy")))["CRUDEOILM-19FEB2026"] == ("CRUDEOIL", 10, 10)
    master = terms(run("import", sample("master")))
    assert master[GOLD] == ("GOLD", 100, 1)
    assert master["GOLDM-05MAR2026"] == ("GOLD", 10, 0.1)


@pytest.mark.parametrize(("expiry", "multiplier"), [("30SEP2024", 1500), ("21JAN2026", 250)])
def test_a_multiplier_is_that_of_the_contracts_time(imported, expiry, multiplier):
    output = imported(HEADER + future("NICKEL", expiry, day="16 Sep 2024"), day=None)
    assert terms(output) == {f"NICKEL-{expiry}": ("NICKEL", multiplier, multiplier)}


def test_a_multiplier_that_the_turnover_contradicts_is_refused(imported):
    output = imported(
        HEADER + future("COPPER", "30JAN2026", lakhs=50) + future("LEAD", "30JAN2026", lakhs=500)
    )
    assert (output.status, list(terms(output))) == (1, ["LEAD-30JAN2026"])
    assert "row 2: the turnover of COPPER-30JAN2026 implies a multiplier near 500, not 2500" in output.told


def test_an_unknown_symbol_is_named_until_a_specification_is_given(imported):
    content = text_of("bhavcopy") + future("PLATINUM", "27FEB2026") + future("GOLDMINI", "27FEB2026")
    output = imported(content)
    assert (output.status, len(terms(output))) == (1, 6)
    assert "row 8: PLATINUM is not a known symbol" in output.told
    assert "row 9: GOLDMINI is not a known symbol" in output.told
    assert terms(imported(content, sample("specifications")))["PLATINUM-27FEB2026"] == ("PLATINUM", 25, 0.25)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"6050.00"', '"#VALUE!"'),
        ('"6010.00","6080.00","5950.00","6050.00","6000.00","2000"', '"","","","0","0","0"'),
    ],
    ids=["unreadable", "never priced"],
)
def test_an_option_whose_future_is_left_out_does_not_pass_to_the_next_month(imported, old, new):
    content = text_of("bhavcopy").replace(old, new).replace('"9000"', '"0"')
    output = imported(content + future("CRUDEOIL", "19MAR2026"))
    assert {CRUDE, CALL}.isdisjoint(terms(output))
    assert output.status == 1
    assert "CRUDEOIL options of 2026-02-17 have no future" in output.told


def test_a_negative_settlement_price_is_kept(imported):
    output = imported(HEADER + "13 Jan 2026,FUTCOM,CRUDEOIL,19FEB2026,-,0,900,950,1,-2500,1300,10,,0,70\n")
    assert output.pick("price", "price") == [(-2500,)]


def test_sessions_come_in_order_of_date_and_all_but_the_last_are_closed(imported):
    later = HEADER + future("GOLD", "02APR2026", 121_000, day="14 Jan 2026")
    output = imported(later, sample("bhavcopy"), day=None)
    assert output.pick("day_end", "date") == [("2026-01-13",)]
    assert output.pick("price", "ts")[-1] == ("2026-01-14T23:58:00+05:30",)
    assert output.pick("contract", "contract").count((GOLD,)) == 1
    assert len(imported(later, sample("bhavcopy"), "--day-end", day=None).of("day_end")) == 2


def test_a_day_without_a_bhavcopy_opens_on_the_last_ones_settlement_prices():
    output = run("import", sample("bhavcopy"), sample("master"), "--date", "14/01/2026")
    closes = dict(output.pick("contract", "contract", "previous_close"))
    assert (closes[CRUDE], closes[CALL], closes["GOLDM-05MAR2026"]) == (6050, 235.4, None)
    assert {record["ts"] for record in output.records} == {"2026-01-14T00:00:00+05:30"}


def test_a_master_adds_what_the_days_bhavcopy_lacks():
    output = run("import", sample("master"), sample("bhavcopy"))
    closes = dict(output.pick("contract", "contract", "previous_close"))
    assert (len(closes), closes[GOLD], closes["GOLDM-05MAR2026"]) == (7, 120_000, None)


def test_trades_in_a_masters_contracts_are_held_rather_than_margined_at_nothing():
    output = run("import", sample("master"), sample("members"), sample("trades_udiff"))
    assert "has no previous close" in output.told
    assert replayed(output).of("held")
    assert not replayed(output).of("rejected")


def test_a_date_that_the_files_lack_is_refused():
    with pytest.raises(UserError, match="nothing of 2026-01-02; they run from 2026-01-13"):
        run("import", sample("bhavcopy"), "--date", "2026-01-02")


def test_udiff_trades_go_to_the_client_the_trading_member_or_the_member():
    output = run("import", sample("trades_udiff"))
    assert output.pick("trade", "ts", "id", "tm", "client", "contract", "side", "lots", "price") == [
        ("2026-01-13T10:15:30+05:30", "7001", "TM1", "A007", CRUDE, "buy", 12, 6020),
        ("2026-01-13T14:00:05+05:30", "7002", "TM1", None, CALL, "sell", 3, 220.5),
        ("2026-01-13T22:45:00+05:30", "7003", None, None, GOLD, "sell", 1, 120_500),
    ]


def test_a_cancelled_trade_is_a_cancel_and_a_modified_one_needs_its_original(imported):
    output = imported(text_of("trades_udiff").replace("7001,OR", "7001,CN").replace("7002,OR", "7002,MD"))
    assert output.pick("trade_cancel", "id", "contract", "trade_date") == [("7001", CRUDE, "2026-01-13")]
    assert output.pick("trade", "id") == [("7003",)]
    assert "row 3: is modified, and no row says whose" in output.told


def test_a_udiff_file_of_shares_is_refused(imported):
    with pytest.raises(UserError, match="of segment FO"):
        imported(text_of("bhavcopy_udiff").replace(",CO,", ",FO,"))


def test_a_download_cut_short_loses_its_last_row_by_name(imported):
    output = imported(text_of("bhavcopy_udiff").rpartition(",250.55,0,0,0")[0])
    assert output.status == 1
    assert "row 7: has fewer cells than the header" in output.told


def shipped_specifications():
    lines = (files("marginwatch.importers") / "specifications.csv").read_text().splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def test_shipped_specifications_are_marked_and_their_dates_do_not_overlap():
    rows = shipped_specifications()
    assert {row["checked"] for row in rows} == {"turnover", "master", "no"}
    for _, own in groupby(rows, lambda row: row["symbol"]):
        for earlier, later in pairwise(own):
            gap = date.fromisoformat(later["first_expiry"]) - date.fromisoformat(earlier["last_expiry"])
            assert gap.days == 1


def test_shipped_lots_are_in_the_unit_of_the_concentration_threshold():
    rules, compared = Rulebook(layers_of()).on(date(2025, 12, 15)), set()
    for row in shipped_specifications():
        if (own := rules.commodity.get(row["commodity"])) and (unit := own.threshold_unit):
            assert row["unit"] == unit, row["symbol"]
            compared.add(row["commodity"])
    assert len(compared) == 11


def test_a_settlement_price_is_believed_however_far_it_is_from_the_last(imported):
    days = future("ZINC", "30APR2026", 250) + future("ZINC", "30APR2026", 3000, day="14 Jan 2026")
    output = imported(HEADER + days, day=None)
    assert output.pick("price", "price", "confirmed") == [(250, True), (3000, True)]
    assert output.pick("day_end", "confirmed") == [(True,)]
    assert replayed(output).records == []


def test_a_zero_that_stands_for_no_trade_is_never_confirmed(imported):
    rows = (
        "13 Jan 2026,OPTFUT,ZINC,23APR2026,CE,900,,,,0,0,0,,0,0\n"
        "13 Jan 2026,OPTFUT,ZINC,23APR2026,CE,800,0.05,0.05,0.05,0,0.05,1,,40,0\n"
        "13 Jan 2026,FUTCOM,LEAD,30APR2026,-,0,,,,0,0,0,,0,5\n"
    )
    output = imported(HEADER + future("ZINC", "30APR2026", 250) + rows)
    assert {
        name: sure
        for name, price, sure in output.pick("price", "contract", "price", "confirmed")
        if not price
    } == {
        "LEAD-30APR2026": None,
        "ZINC-23APR2026-800-CE": True,
    }
    assert {detail.count("LEAD") for (detail,) in replayed(output).pick("warning", "detail")} == {1}
