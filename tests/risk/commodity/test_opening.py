"""`opening`: a clearing house switches over with its positions and blocks. A lot is a lakh."""

from tests.support.day import gold_day, types
from tests.support.figures import LAKH, pick, text


def opening(day, *positions, **fields):
    return day.send("opening", member="CM1", positions=list(positions), **fields)


def occasions(*dates):
    return [{"date": date, "amount": 6 * LAKH} for date in dates]


def test_positions_come_in_at_the_previous_close_in_their_own_accounts():
    day = gold_day()
    day.send("limit", member="CM1", tm="T", amount=50 * LAKH)
    opening(day, {"contract": "G", "lots": 10}, {"tm": "T", "client": "A", "contract": "G", "lots": -4})
    day.price(9_900)
    statement = day.statement()
    assert pick([statement], "margin", "mtm_loss") == [("1386000.00", "100000.00")]
    assert statement["trading_members"]["T"]["margin"] == "396000.00"


def test_it_is_one_step_so_half_a_spread_raises_no_breach():
    day = gold_day()
    day.future("FAR", expiry="2027-02-05")
    day.deposit(10 * LAKH)
    assert (
        opening(day, {"contract": "G", "lots": 120}, {"contract": "FAR", "lots": -120})[0]["type"] == "alert"
    )
    assert not day.of("breach")


def test_an_opening_above_the_collateral_suspends_but_is_no_occasion():
    day = gold_day()
    brought = {"occasions": occasions("2024-08-20", "2024-08-21")}
    assert "suspend" in types(opening(day, {"contract": "G", "lots": 150}, msba=brought))
    assert day.end() == []


def test_occasions_brought_along_count_towards_a_notice():
    day = gold_day()
    opening(day, msba={"occasions": occasions("2024-08-03", "2024-08-04", "2024-08-21")})
    day.trade(107)
    assert pick(day.end(), "type", "amount") == [("msba_notice", text(19 * LAKH))]


def test_blocks_and_notices_brought_along_run_their_course():
    day = gold_day()
    notice = {"date": "2024-09-12", "amount": 30 * LAKH}
    brought = {"block": 20 * LAKH, "release_date": "2024-09-10", "notices": [notice]}
    opening(day, {"contract": "G", "lots": 60}, concentration=10 * LAKH, msba=brought)
    assert pick([day.statement()], "available", "reasons") == [(text(70 * LAKH), ["msba"])]
    day.end()
    day.at("2024-09-12T09:00:00")
    expected = [
        ("concentration_margin", "0.00"),
        ("msba_release", text(20 * LAKH)),
        ("msba_block", text(30 * LAKH)),
    ]
    assert pick(day.of("concentration_margin", "msba_release", "msba_block"), "type", "amount") == expected


def test_a_corrected_opening_replaces_what_it_names_and_keeps_todays_trades():
    day = gold_day(rules='[[msba]]\noccasion = "crossing"')
    brought = {"occasions": occasions("2024-08-20", "2024-08-21")}
    opening(day, {"contract": "G", "lots": 10}, msba=brought)
    day.trade(3)
    opening(day, {"contract": "G", "lots": 12}, msba=brought)
    assert day.statement()["margin"] == text(15 * LAKH)
    assert day.end() == []


def test_one_unknown_contract_holds_all_of_it_until_that_is_listed():
    day = gold_day()
    assert types(opening(day, {"contract": "G", "lots": 1}, {"contract": "NEW", "lots": 1})) == ["held"]
    assert day.statement()["margin"] == "0.00"
    day.future("NEW")
    assert day.statement()["margin"] == text(2 * LAKH)


def test_a_misspelt_key_in_its_blocks_is_refused():
    (rejected,) = opening(gold_day(), msba={"blok": 20 * LAKH})
    assert "blok" in rejected["detail"]
