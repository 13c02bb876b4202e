"""Trades, positions, prices and margin rates in a user's own tables. All the figures are made up."""

import json
from decimal import Decimal
from pathlib import Path

import pytest

from schemas.errors import UserError
from tests.support.importing import run, text_of

GOLD = "GOLD-05FEB2026"
HEAD = "Trade No,Time,Member,Client,Contract,Side,Lots,Price,Status,Remarks\n"
# One lot pays ten lakh.
SETUP = [
    {"type": "contract", "contract": GOLD, "commodity": "GOLD", "kind": "future", "expiry": "2026-02-05"}
    | {"multiplier": 100, "lot_units": 1, "previous_close": 100_000},
    {"type": "margin_rates", "commodity": "GOLD", "initial_pct": 9, "elm_pct": 1},
    {"type": "member", "member": "CM1", "segment": "commodity"},
    {"type": "collateral", "member": "CM1", "id": "D", "amount": 10**9},
]


def row(number, at, client, side, lots, status="", remark=""):
    return f"{number},{at},CM1,{client},{GOLD},{side},{lots},100000,{status},{remark}\n"


def margined_lots(*outputs):
    def lines(messages):
        return "".join(json.dumps({"ts": "2026-01-12T18:00:00"} | each) + "\n" for each in messages).encode()

    stream = lines(SETUP) + b"".join(each.stdout for each in outputs)
    events = run("replay", "-", stdin=stream + lines([{"type": "report", "member": "CM1"}]))
    return Decimal(events.of("statement")[-1]["margin"]) / 10**6


BOUGHT, SOLD = row(1, "10:00", "A", "Buy", 7), row(2, "10:01", "B", "Sell", 2)


@pytest.mark.parametrize(
    ("change", "lots"),
    [
        (row(1, "11:00", "A", "Buy", 3, "Amended"), 5),
        (row(1, "10:00", "A", "Buy", 3, "", "qty revised"), 5),
        (row(1, "11:00", "B", "Buy", 7, "", "UCC changed from A"), 5),
        (row(1, "11:00", "A", "Buy", 3, "MD") + row(1, "12:00", "A", "Buy", 4, "MD"), 6),
        (row(1, "11:00", "A", "Buy", 7, "Cancelled"), 2),
        (row(1, "11:00", "A", "Buy", 7, "", "Cancelled by dealer"), 2),
        (row(1, "11:00", "A", "Buy", "", "Cancelled"), 2),
        (row(3, "11:00", "A", "Buy", 4, "Rejected"), 9),
        (row(1, "10:00", "C", "Sell", 7), 16),
    ],
)
def test_a_trade_counts_once_on_its_last_terms_however_the_files_overlap(imported, change, lots):
    feed, whole = imported(HEAD + BOUGHT + SOLD), imported(HEAD + BOUGHT + SOLD + change)
    newest_first, later = imported(HEAD + change + SOLD + BOUGHT), imported(HEAD + SOLD + change)
    assert whole.status == 0
    for outputs in ([newest_first, whole, feed], [feed, later]):
        assert margined_lots(*outputs) == lots


def test_a_modified_trade_whose_original_never_came_is_booked(imported):
    assert margined_lots(imported(HEAD + row(1, "11:00", "A", "Buy", 3, "Modified"))) == 3
    assert margined_lots(imported(HEAD + row(1, "11:00", "A", "Buy", 3, "", "Code changed from Z"))) == 3


def test_a_udiff_modification_moves_its_original(imported):
    header, first, *_ = text_of("trades_udiff").splitlines(keepends=True)
    output = imported(header + first + first.replace("7001,OR", "7001,MD").replace("A007", "A008"))
    assert [(each["client"], each["new"]["client"]) for each in output.of("trade_amend")] == [
        ("A007", "A008")
    ]


def test_a_table_of_old_and_new_codes_moves_trades(imported):
    changes = imported(f"Trade ID,Time,CM,Original UCC,Revised UCC,Contract,B/S\n1,12:00,CM1,A,B,{GOLD},B\n")
    assert margined_lots(imported(HEAD + BOUGHT + SOLD), changes, changes) == 5


def test_fills_of_one_order_all_count(imported):
    head = "Order No,Time,Member,Contract,Side,Lots,Price\n"
    fills = [f"88,10:0{minute},CM1,{GOLD},Buy,2,100000\n" for minute in range(3)]
    assert margined_lots(imported(head + "".join(fills[:2])), imported(head + "".join(fills[1:]))) == 6
    with pytest.raises(UserError, match="Ref '88' is also on row 2"):
        imported(head.replace("Order No", "Ref") + "".join(fills))


def test_a_made_id_does_not_depend_on_the_other_days_in_the_file(imported):
    head = "Date,Member,Contract,Side,Lots,Price\n"
    first, second = (f"2026-01-{day},CM1,{GOLD},Buy,2,100000\n" for day in (13, 14))
    assert imported(head + first + second).of("trade")[1] == imported(head + second).of("trade")[0]


@pytest.mark.parametrize(
    ("headings", "cells", "expected"),
    [
        ("Side,Qty (gms)", "GOLDM,Buy,300", [("buy", 3)]),
        ("Side,Quantity in Kg", "ZINC,Sell,10000", [("sell", 2)]),
        ("Side,Qty,UOM", "CRUDEOIL,Sell,400,BBL", [("sell", 4)]),
        ("Side,Lots,Qty", "SILVER,Buy,2,60", [("buy", 2)]),
        ("Side,Qty", "GOLD,Sell,-2", [("sell", 2)]),
        ("Qty", "GOLD,-2", [("sell", 2)]),
        ("Buy Qty,Sell Qty", "GOLD,0,5", [("sell", 5)]),
        ("Side,Lots,Exchange", "GOLD,Buy,1,NCDEX", []),
    ],
)
def test_sizes_and_sides(imported, headings, cells, expected):
    output = imported(f"Trade No,Member,Expiry,Price,Symbol,{headings}\n1,CM1,2026-02-05,900,{cells}\n")
    assert (output.status, output.pick("trade", "side", "lots")) == (0, expected)


@pytest.mark.parametrize(
    ("headings", "cells", "cause"),
    [
        ("Side,Qty (kg)", "SILVER,Buy,45", "not a whole number of lots of 30"),
        ("Side,Qty (kg)", "PLATINUM,Buy,45", "is not known"),
        ("Side,Qty (kg)", "CRUDEOIL,Buy,100", "cannot be turned into lots"),
        ("Side,Units", "GOLD,Buy,100", "cannot be turned into lots"),
        ("Side,Qty,Lot Size", "SILVER,Buy,60,30", "--quantity"),
        ("Side,Qty,Value", "SILVER,Buy,60,54000", "--quantity"),
        ("Side,Lots,Status", "GOLD,Buy,1,Parked", "'Parked' is not a known status"),
        ("Side,Lots,Exchange", "GOLD,Buy,1,XYZ", "not a known exchange"),
        ("Qty", "GOLD,2", "no column for side"),
    ],
)
def test_a_trade_in_doubt_refuses_its_table(imported, headings, cells, cause):
    with pytest.raises(UserError, match=cause):
        imported(f"Trade No,Member,Expiry,Price,Symbol,{headings}\n1,CM1,2026-02-05,900,{cells}\n")


def test_a_security_trade_keeps_its_constituent(imported):
    output = imported(
        "Deal No,Member,Client,ISIN,Side,Face Value,Price,Settlement Date\n"
        "1,BANK,FUND,IN0020990001,Sell,50000000,99.5,2026-01-14\n"
    )
    assert output.pick("security_trade", "client") == [("FUND",)]


@pytest.mark.parametrize(
    ("headings", "long", "short"),
    [
        ("Net Position,Market Value", "4,40000000.00", "-1,10000000.00"),
        ("Long Lots,Short Lots", "5,1", ",1"),
        ("Long/Short,Open Qty,Avg Price", "Long,4,99000", "Short,1,99000"),
        ("Buy Qty,Sell Qty,Net Qty,Buy Rate", "4,0,4,99000", "0,1,-1,0"),
        ("Net Qty (grams)", "4000", "-1000"),
    ],
)
def test_positions_are_an_opening_that_may_be_sent_twice(imported, headings, long, short):
    output = imported(f"Member,Client,Contract,{headings}\nCM1,A,{GOLD},{long}\nCM1,B,{GOLD},{short}\n")
    [opening] = output.records
    assert [(each["client"], each["lots"]) for each in opening["positions"]] == [("A", 4), ("B", -1)]
    assert margined_lots(output, output) == 5


def test_later_and_corrected_positions_replace_earlier_ones(imported):
    head = "Date,Member,Contract,Net Lots\n"
    two_days = imported(f"{head}2026-01-13,CM1,{GOLD},4\n2026-01-12,CM1,{GOLD},9\n")
    assert margined_lots(two_days) == 4
    assert margined_lots(two_days, imported(f"{head}2026-01-13,CM1,{GOLD},3\n")) == 3


@pytest.mark.parametrize(
    ("heading", "at", "confirmed"), [("LTP", "00:00", None), ("Close", "23:58", None), ("DSP", "23:58", True)]
)
def test_only_settlement_prices_are_confirmed(imported, heading, at, confirmed):
    output = imported(f"Date,Symbol,Expiry,{heading}\n2026-01-13,GOLD,2026-02-05,100250\n")
    expected = (f"2026-01-13T{at}:00+05:30", GOLD, 100_250, confirmed)
    assert output.pick("price", "ts", "contract", "price", "confirmed") == [expected]


@pytest.mark.parametrize(
    ("headings", "cells", "long", "short"),
    [
        ("IM,ELM,Total Margin", "14,1,15", "1.5", "1.5"),
        ("Initial Margin,Extreme Loss Margin", "0.14,0.01", "1.5", "1.5"),
        ("ELM %,Total %", "2%,16%", "1.6", "1.6"),
        ("Initial Margin,ELM,Special Margin (Long),Addl. Margin", "14,1,5,2", "2.2", "1.7"),
    ],
)
def test_margin_rates(imported, headings, cells, long, short):
    rates = imported(f"Commodity,{headings}\nGold,{cells}\n")
    for side, expected in (("Buy", long), ("Sell", short)):
        assert margined_lots(rates, imported(HEAD + row(1, "10:00", "A", side, 1))) == Decimal(expected)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("Member,Commodity,Net Qty,Value\nCM1,GOLD,1,9\n", "names no contract"),
        (f"Member,Contract,Lots\nCM1,{GOLD},1\n", "--as positions"),
        (f"Member,Contract,Net Lots\nCM1,{GOLD},1\nCM1,{GOLD},2\n", "position of row 2 again"),
        (f"Member,Contract,Long,Short,Net\nCM1,{GOLD},3,1,4\n", "is not long less short"),
        (f"Contract,LTP,Settlement Price\n{GOLD},1,2\n", "has two prices"),
        (f"Contract,Price\n{GOLD},1\n{GOLD},2\n", "another price on row 2"),
        ("Commodity,IM,ELM,Total\nGOLD,9,1,14\n", "is not the sum"),
        ("Commodity,IM,ELM\nGOLD,9,0.01\n", "--percent"),
    ],
)
def test_other_tables_in_doubt_are_refused(imported, table, cause):
    with pytest.raises(UserError, match=cause):
        imported(table)


def test_the_templates_import_together():
    folder = Path(__file__).parents[3] / "examples" / "templates"
    kinds = ("positions", "trades", "code-changes", "prices", "margin-rates")
    output = run("import", *(folder / f"{kind}.csv" for kind in kinds))
    assert output.status == 0
    assert sorted(each["type"] for each in output.records) == sorted(
        ["opening", "margin_rates", *["trade", "trade_amend", "price"] * 2]
    )
