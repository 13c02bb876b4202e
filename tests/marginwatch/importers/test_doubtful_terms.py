"""Expiries, strikes, names and percentages that are not quite what they seem."""

import pytest

from schemas.errors import UserError
from tests.support.importing import run

TRADES = "id,member,symbol,expiry,option_type,strike,side,lots,price\n"
MASTER = "Symbol,Expiry,LotSize,Option Type,Strike\nGOLD,2026-02-05,1,,\nGOLD,2026-01-27,1,CE,130000\n"
BONDS = "isin,coupon,maturity,haircut\nIN0020269901,7.1,2036-04-08,{}\nIN0020269919,6.2,2030-04-08,{}\n"


@pytest.fixture
def read(tmp_path):
    def tables(*texts, flags=()):
        paths = [tmp_path / f"{at}.csv" for at in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return run("import", "--date", "2026-01-12", *flags, *paths)

    return tables


@pytest.mark.parametrize(
    "expiry",
    ["1770335999", "1770335999000", "1770335999.0", "1770229800", "1770249600", "2026-02-05T23:59:59Z"],
)
def test_an_expiry_as_a_moment(read, expiry):
    output = read(f"{TRADES}1,CM1,GOLD,{expiry},,,buy,1,130000\n")
    assert output.pick("trade", "contract") == [("GOLD-05FEB2026",)]


def test_an_expiry_that_could_be_either_day_is_left_out(read):
    output = read(f"{TRADES}1,CM1,GOLD,2026-02-05T20:00:00Z,,,buy,1,130000\n")
    assert (output.status, output.stdout) == (1, b"")
    assert "is 2026-02-05 in UTC and 2026-02-06 in India" in output.told


@pytest.mark.parametrize(
    ("series", "hint"),
    [
        ("GOLD,2026-02-06,,", "the nearest is GOLD-05FEB2026"),
        ("GOLDM,2026-02-05,,", "the nearest is GOLD-05FEB2026"),
        ("GOLLD,2026-02-05,,", "the nearest is GOLD-05FEB2026"),
        ("GOLD,2026-01-27,CE,13000000", "like paise, and the nearest is GOLD-27JAN2026-130000-CE"),
    ],
)
def test_an_unlisted_contract_is_given_its_nearest(read, series, hint):
    assert hint in read(MASTER, f"{TRADES}1,CM1,{series},buy,1,1300\n").told


def test_nothing_is_said_of_a_listed_contract_or_of_another_commodity(read):
    told = read(
        MASTER, f"{TRADES}1,CM1,GOLD,2026-02-05,,,buy,1,130000\n2,CM1,ZINC,2026-01-30,,,buy,1,300\n"
    ).told
    assert "nearest" not in told
    assert "paise" not in told


def test_a_master_with_strikes_in_paise(read):
    assert "its strike looks like paise" in read(MASTER.replace("130000", "13000000")).told
    assert (
        "in rupees that is 5200" in read(MASTER.replace("GOLD", "CRUDEOIL").replace("130000", "520000")).told
    )


def test_fractions_are_refused_until_the_user_says(read):
    bonds = BONDS.format("0.25", "0.02")
    with pytest.raises(UserError, match=r"haircut is nowhere above 0\.25.*--percent"):
        read(bonds)
    for said, haircuts in (("fraction", [25, 2]), ("percent", [0.25, 0.02])):
        listed = read(bonds, flags=("--percent", said)).of("security")
        assert [float(each["haircut_pct"]) for each in listed] == haircuts
        assert [float(each["coupon_pct"]) for each in listed] == [7.1, 6.2]
