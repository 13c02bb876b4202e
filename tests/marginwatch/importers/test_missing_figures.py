"""A cell that says its figure is missing is named. A dash or an empty cell is nothing."""

import pytest

from schemas.errors import UserError

BALANCES = "As At,Member,Cash Balance,FDR Balance\n2026-01-13,M,10,{}"
WHOLE_TABLES = {
    "one of several balances": BALANCES,
    "a balance beside a segment": "As At,Member,Segment,Cash Balance,FDR Balance\n2026-01-13,M,commodity,{},",
    "an opening balance": "Member,Particulars,Debit,Credit,Balance\nM,Opening Balance,,,{}\nM,NEFT,,9,59",
}
ROWS = {
    "one side of a position": "Date,Member,Contract,Long,Short\n2026-01-13,M,GOLD-05FEB2026,3,{}",
    "a price": "Date,Contract,LTP\n2026-01-13,GOLD-05FEB2026,{}",
    "a market watch": "Date,Security,Maturity,LTP,LTA,TTA\n2026-01-13,06.48 GS 2035,2035-10-06,{},5,50",
}


@pytest.mark.parametrize("missing", ["n/a", "NaN", "NA", "null"])
@pytest.mark.parametrize("name", WHOLE_TABLES)
def test_a_table_that_would_add_up_wrongly_is_refused(imported, name, missing):
    with pytest.raises(UserError, match=f"row 2: .*'{missing}' is not a value"):
        imported(WHOLE_TABLES[name].format(missing))


@pytest.mark.parametrize("missing", ["n/a", "NaN"])
@pytest.mark.parametrize("name", ROWS)
def test_a_row_whose_figure_is_missing_is_a_fault(imported, name, missing):
    output = imported(ROWS[name].format(missing))
    assert output.status == 1
    assert f"'{missing}' is not a value" in output.told


@pytest.mark.parametrize("nothing", ["", "-"])
@pytest.mark.parametrize("name", [*WHOLE_TABLES, *ROWS])
def test_a_dash_or_an_empty_cell_is_no_fault(imported, name, nothing):
    assert imported((WHOLE_TABLES | ROWS)[name].format(nothing)).status == 0


def test_the_unused_side_of_a_ledger_row_is_no_gap(imported):
    output = imported("Member,Debit,Credit\nM,NaN,90")
    assert (output.status, output.pick("collateral", "amount")) == (0, [("90.00",)])
