"""NDS-OM's files and security lists."""

import pytest

from schemas.errors import UserError
from tests.support.importing import replayed, run, sample, text_of

BOND, BOND_ISIN, BILL_ISIN = "07.00 GS 2036 (15MAR2036)", "IN0020990019", "IN002099X013"


def ticks(output):
    found = output.pick("ndsom_tick", "ts", "security", "price", "face_value")
    return [(ts[5:16], name, float(price), float(size) / 1e7) for ts, name, price, size in found]


def test_a_market_watch_gives_a_tick_when_the_days_total_rises():
    output = run("import", sample("market_watch"), "--date", "2026-01-14")
    assert ticks(output) == [
        ("01-14T10:00", BOND, 100.3, 15),
        ("01-14T10:00", "07.40 MH SGS 2034 (21JUN2034)", 100.15, 5),
        ("01-14T11:30", BOND, 99.9, 20),
    ]
    assert output.pick("security", "kind", "coupon_pct", "previous_close") == [
        ("bond", "7.000000", "100.500000"),
        ("bond", "6.600000", "100.400000"),
        ("bill", None, "99.070000"),
        ("sdl", "7.400000", None),
    ]
    assert "stand-in haircut" in output.told


def test_a_page_that_still_shows_the_last_session_gives_no_ticks(imported):
    header, *rows = text_of("market_watch").splitlines(keepends=True)[:4]
    holiday = "".join(rows).replace("2026-01-13T16:50", "2026-01-15T11:00")
    assert {ts for ts, *_ in ticks(imported(header + "".join(rows) + holiday, day=None))} == {"01-13T16:50"}


def test_two_bonds_of_one_description_stay_apart(imported):
    output = imported(text_of("market_watch").replace("06.60 GS 2030,2030-08-20", "07.00 GS 2036,2036-11-02"))
    assert output.pick("security", "security")[:2] == [(BOND,), ("07.00 GS 2036 (02NOV2036)",)]


@pytest.mark.parametrize(
    ("title", "name"), [("", "watch-2026-01-14.csv"), ("Market watch as on 14/01/2026\n", "watch.csv")]
)
def test_a_saved_page_is_dated_by_its_name_or_title_and_its_repeated_rows_count_once(imported, title, name):
    output = imported(title + text_of("market_watch_saved"), name=name, day=None)
    assert [(ts, price) for ts, _, price, _ in ticks(output)] == [
        ("01-14T17:00", price) for price in (100.3, 100.31, 99.08)
    ]
    assert "takes 2026-01-14 from the title or the file's name" in output.told


def test_a_saved_pages_first_row_is_not_taken_for_a_title(imported):
    odd = text_of("market_watch_saved").replace("Central Government Market Watch", "CG", 1)
    assert imported(odd).stdout == imported(text_of("market_watch_saved")).stdout != b""


def test_a_trade_file_is_put_in_order_of_time():
    output = run("import", sample("ndsom_trades"), sample("securities"))
    assert (output.status, output.told) == (0, "")
    assert ticks(output) == [
        ("01-14T09:59", BOND_ISIN, 100.3, 15),
        ("01-14T10:40", BILL_ISIN, 99.08, 25),
        ("01-14T11:29", BOND_ISIN, 99.9, 20),
    ]


def test_a_later_download_repeats_the_earlier_ones_ids(imported):
    header, _latest, *earlier = text_of("ndsom_trades").splitlines(keepends=True)
    first = imported("".join([header, *earlier]), day=None).pick("ndsom_tick", "id")
    assert first == run("import", sample("ndsom_trades")).pick("ndsom_tick", "id")[:2]


def test_nses_list_gives_government_securities_only():
    output = run("import", sample("nse_debt_list"))
    assert output.pick("security", "security", "kind", "maturity", "coupon_pct") == [
        (BOND_ISIN, "bond", "2036-03-15", "7.000000"),
        ("IN0020990027", "bond", "2074-11-25", "7.100000"),
        ("IN2220990015", "sdl", "2034-06-21", "7.400000"),
        (BILL_ISIN, "bill", "2026-03-19", None),
    ]
    assert output.status == 0
    assert "row 2: not imported: not a government security" in output.told


def test_a_list_gives_a_market_watch_its_isins_and_haircuts():
    files = map(sample, ("market_watch", "nse_debt_list", "securities"))
    output = run("import", *files, "--date", "2026-01-14")
    assert [name for _, name, *_ in ticks(output)] == [BOND_ISIN, "IN2220990015", BOND_ISIN]
    assert output.pick("security", "security", "haircut_pct")[0] == (BOND_ISIN, "2.500000")
    assert not replayed(output).of("rejected", "held")


def test_a_floaters_coupon_may_change_from_row_to_row_and_a_bonds_may_not(imported):
    rows = "isin,description,coupon,maturity\n{0},6.1,2033-09-22\n{0},6.9,2033-09-22\n"
    floater = imported(rows.format("IN0020990035,GOI FRB 2033"))
    assert (floater.status, floater.pick("security", "kind", "coupon_pct")) == (0, [("frb", "6.900000")])
    assert "row 3: IN0020990035 has other terms" in imported(rows.format("IN0020990035,6.1 GS 2033")).told


def test_coupons_written_as_fractions_are_refused(imported):
    with pytest.raises(UserError, match="as if it held fractions"):
        imported(f"isin,coupon,maturity\n{BOND_ISIN},0.07,2036-03-15\n")
