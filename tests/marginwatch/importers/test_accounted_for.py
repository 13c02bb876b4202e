"""Every column and row of a user's table is understood, or the table is refused with the flag to give."""

import openpyxl
import pytest

from marginwatch.importers.headings import meaning
from schemas.errors import UserError
from tests.support.importing import run

TRADE = "GOLD-05FEB2026,buy,2,90000"
TERMS = "contract,side,lots,price"


def amounts(output):
    assert output.status == 0, output.told
    return [float(each["amount"]) for each in output.of("collateral")]


def accounts(output):
    assert output.status == 0, output.told
    return output.pick("trade", "member", "tm", "client")


@pytest.mark.parametrize(
    ("field", "labels"),
    {
        "member": "Clearing Mem. ID|CM_CD|Name of the Member|PCM Code",
        "tm": "T.M. Code|Trdg Member No|BrokerName",
        "client": "Constituent|Party Code|Client A/c No.|UCC Code|CLIENTNAME|Name of Client",
        "id": "Exch. Trd No.|Execution ID|Txn Ref #|Voucher No",
        "date": "Trd Dt|Trade Date (DD/MM/YYYY)|As on Date",
        "side": "B/S Flag|Buy or Sell",
        "direction": "Debit/Credit|In/Out|Dr / Cr Ind",
        "amount": "Txn Amt (Rs. in Cr)",
        None: "Client Type|Order No|Limit|Price Band|Sub Broker",
    }.items(),
)
def test_headings_are_known_by_their_words(field, labels):
    for label in labels.split("|"):
        assert (meaning(label) or [None])[0] == field, label


def test_the_better_of_two_columns_is_taken_wherever_it_stands(imported):
    output = imported(f"Ref,Party Name,member,Execution No,Party Code,{TERMS}\nR1,A & Co,CM1,7,C1,{TRADE}\n")
    assert output.pick("trade", "id", "client") == [("7", "C1")]


def test_two_columns_as_good_as_each_other_are_refused_until_one_is_chosen(imported):
    table = f"member,UCC,Party Code,{TERMS}\nCM1,U1,P1,{TRADE}\n"
    with pytest.raises(UserError, match="--column 'client=Party Code'"):
        imported(table)
    assert accounts(imported(table, "--column", "client=Party Code")) == [("CM1", None, "P1")]


def test_an_unknown_column_is_refused_until_it_is_mapped_or_ignored(imported):
    table = f"member,Folio,{TERMS}\nCM1,F1,{TRADE}\n"
    with pytest.raises(UserError, match="--ignore Folio or --column FIELD=Folio"):
        imported(table)
    assert accounts(imported(table, "--column", "client=folio")) == [("CM1", None, "F1")]
    assert accounts(imported(table, "--ignore", "Folio")) == [("CM1", None, None)]


def test_columns_that_cannot_matter_stop_nothing(imported):
    header = "Sr. No.,member,Branch,Entered By,E-mail,State,Folio,Ccy,Stamp Duty"
    output = imported(f"{header},{TERMS}\n1,CM1,Fort,ops,a@b.example,Goa,,INR,4,{TRADE}\n")
    assert accounts(output) == [("CM1", None, None)]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--column", "client=Foloi"), "no column is headed 'Foloi'"),
        (("--column", "clinet=Branch"), "has no field 'clinet'"),
        (("--as", "trads"), "none of"),
        (("--time", "noon"), "not a time of day"),
    ],
)
def test_a_misspelt_flag_is_refused(imported, flags, cause):
    with pytest.raises(UserError, match=cause):
        imported(f"member,Branch,{TERMS}\nCM1,Fort,{TRADE}\n", *flags)


def test_a_column_that_is_passed_over_may_not_contradict_its_row(imported):
    with pytest.raises(UserError, match="row 3: 'State' says 'Rejected'"):
        imported("id,member,amount,State\nD1,CM1,5,Done\nD2,CM1,7,Rejected\n")


@pytest.mark.parametrize(
    "total",
    [
        ",CM1,Sub-total,12",
        ",CM1 Total,,12",
        ",Total for CM1,,12",
        "Sum,,,12",
        ",,,12",
        ",CM1,,12",
        ",,TOTAL :,99",
    ],
)
def test_a_total_is_left_out_wherever_it_stands(imported, total):
    output = imported(f"id,member,Branch,amount\nD1,CM1,Fort,5\nD2,CM1,Fort,7\n{total}\nD3,CM2,Fort,4\n")
    assert amounts(output) == [5, 7, 4]
    assert "rows read 3 of 4" in output.totals


def test_a_total_may_come_first(imported):
    assert amounts(imported("member,deposit\nTotal,12\nCM1,5\nCM2,7\n", "--movements")) == [5, 7]


def test_a_row_with_its_own_id_is_no_total(imported):
    table = "id,member,client,amount,Branch\nD1,CM1,A,5,\nD2,CM1,Total Metals,5,\nD3,CM1,,10,total\n"
    assert amounts(imported(table)) == [5, 5, 10]


def test_a_sum_that_may_be_a_members_own_row_is_asked_about(imported):
    table = "member,client,amount\nCM1,A,5\nCM1,B,7\nCM1,,12\n"
    with pytest.raises(UserError, match=r"row 4: .*--sums"):
        imported(table, "--movements")
    assert amounts(imported(table, "--movements", "--sums", "totals")) == [5, 7]
    assert amounts(imported(table, "--movements", "--sums", "data")) == [5, 7, 12]


def trades_of(*written):
    rows = (f"{number},{account},{TRADE}\n" for number, account in enumerate(written))
    return f"id,member,tm,client,{TERMS}\n{''.join(rows)}"


def test_an_account_written_once_holds_for_the_rows_below(imported):
    assert accounts(imported(trades_of("CM1,TM1,A", ",,", ",,B", ",TM2,", "CM2,,"))) == [
        ("CM1", "TM1", "A"),
        ("CM1", "TM1", "A"),
        ("CM1", "TM1", "B"),
        ("CM1", "TM2", None),
        ("CM2", None, None),
    ]


def test_blank_clients_that_read_either_way_are_asked_about(imported):
    table = trades_of("CM1,TM1,A", "CM1,TM1,", "CM1,TM1,B", "CM1,TM1,")
    with pytest.raises(UserError, match="--blanks own or --blanks repeat"):
        imported(table)
    for said, clients in (("own", ["A", None, "B", None]), ("repeat", ["A", "A", "B", "B"])):
        assert [client for *_, client in accounts(imported(table, "--blanks", said))] == clients


def test_a_client_with_no_trading_member_is_noted(imported):
    assert "tm is blank" in imported(trades_of("CM1,,A")).told
    assert "no tm column" in imported(f"member,client,{TERMS}\nCM1,A,{TRADE}\n").told


def test_units_that_conflict_are_refused(imported):
    table = "Rs. in crore\nid,member,Amount (lakh)\nD1,CM1,2\n"
    with pytest.raises(UserError, match="--unit"):
        imported(table)
    assert amounts(imported(table, "--unit", "lakh")) == [200_000]
    with pytest.raises(UserError, match="--unit says 1,000"):
        imported("Rs. in crore\nid,member,amount\nD1,CM1,2\n", "--unit", "thousand")


def test_a_profile_speaks_for_the_files_that_it_names_and_flags_win(saved):
    profile = saved('[[table]]\nfile = "DEP*.csv"\nunit = "lakh"\ncolumns = { amount = "Paid" }\n', "p.toml")
    files = saved("id,member,Paid\nD1,CM1,2\n", "dep 13.csv"), saved("id,member,amount\nD2,CM1,3\n", "b.csv")
    flags = "--date", "2026-01-13", "--profile", profile
    assert amounts(run("import", *files, *flags)) == [200_000, 3]
    assert amounts(run("import", files[0], *flags, "--unit", "thousand")) == [2_000]


@pytest.mark.parametrize("text", ["[[table]]\nunits = 'lakh'", "[[table]]\nunit = 'lak'", "[[table", ""])
def test_a_faulty_profile_is_refused_by_name(saved, imported, text):
    with pytest.raises(UserError, match=r"p\.toml: "):
        imported("id,member,amount\nD1,CM1,2\n", "--profile", saved(text, "p.toml"))


def test_explain_shows_the_reading_and_writes_no_messages(imported):
    table = "id,CM Code,Amount (lakh),Branch\x1b[2J\nD1,CM1,12.5,x\nD2,CM2,-1,x\nD3,CM2,?,x\n,Total,11.5,\n"
    output = imported(table, "--explain")
    shown = " ".join(output.stdout.decode().split())
    for part in (
        "CM Code read as member",
        "read as amount, times 100,000",
        "Branch\\u001b[2J passed over",
        "rows read: 2 of 4",
        "left out: 1 (a total)",
        "left out: 1 (a fault)",
        "CM1: collateral in Rs 12,50,000 CM2: collateral out Rs 1,00,000",
    ):
        assert part in shown
    assert (output.status, "{" in shown) == (1, False)
    assert shown.endswith(imported(table).totals)


def test_a_subtotal_of_one_row_is_known_by_the_subtotals_before_it(imported):
    assert amounts(imported("id,member,amount\nD1,CM1,5\nD2,CM1,7\n,CM1,12\nD3,CM2,4\n,CM2,4\n")) == [5, 7, 4]


def test_a_name_with_the_word_total_is_asked_about_only_if_its_figure_is_a_sum(imported):
    table = "member,client,amount\nCM1,A,5\nCM1,Total Metals,{}\n"
    assert amounts(imported(table.format(6), "--movements")) == [5, 6]
    with pytest.raises(UserError, match="--sums"):
        imported(table.format(5), "--movements")


def test_a_sheet_may_be_ignored_or_told_of_by_name(saved, tmp_path):
    book = openpyxl.Workbook()
    for name in ("Paid", "Copy", "Small"):
        sheet = book.create_sheet(name)
        sheet.append(["id", "member", "amount"])
        sheet.append([name, "CM1", 2])
    book.save(tmp_path / "book.xlsx")
    profile = saved('[[table]]\nsheet = "paid"\nunit = "lakh"\n', "p.toml")
    output = run("import", tmp_path / "book.xlsx", "--profile", profile, "--ignore", "copy")
    assert amounts(output) == [200_000, 2]


def test_balances_are_in_the_totals(imported):
    assert imported("member,amount\nCM1,5\nCM2,7\n", "--balances").totals.endswith("collateral held Rs 12")
