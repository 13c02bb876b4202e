import pytest

from risk.queries.paging import Window, sorted_by


def test_amounts_sort_exactly_and_blanks_come_last_either_way():
    amounts = ["-10.00", "9.00", "90071992547409.92", "90071992547409.93"]
    rows = [{"after": None}, *({"after": {"loss": amounts[place]}} for place in (3, 0, 2, 1))]
    for sort, expected in [("after.loss", amounts), ("-after.loss", amounts[::-1])]:
        assert [row["after"] and row["after"]["loss"] for row in sorted_by(rows, sort)] == [*expected, None]


def test_margin_with_no_cover_is_the_highest_utilisation():
    rows = [{"utilisation_pct": each} for each in ("99.00", None, "250.00")]
    assert sorted_by(rows, "-utilisation_pct") == [rows[1], rows[2], rows[0]]


@pytest.mark.parametrize("sort", ["rest", "-rest"])
def test_with_a_key_only_the_page_is_made_into_rows(sort):
    made, window = [], Window(offset=10, limit=5, search="1", sort=sort)

    def row(number):
        made.append(number)
        return {"number": number, "rest": number % 7}

    quick = window.page(range(200), str, row, {"rest": lambda number: number % 7})
    assert len(made) == 5
    assert quick == window.page(range(200), str, row)


def test_each_table_has_its_own_offset():
    window = Window(offset=1, limit=1, tables={"accounts": {"offset": 2}})
    assert [window.of(name).page("abc", str, str).rows for name in ("accounts", "others")] == [["c"], ["b"]]


def test_a_download_makes_all_the_rows_of_its_own_table_only():
    window = Window(limit=1_000, only="accounts")
    assert [len(window.of(name).page(range(99), str, str).rows) for name in ("accounts", "others")] == [
        99,
        50,
    ]
