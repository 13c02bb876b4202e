"""Takasbank's file and NSE's arrays, against reference answers, marginism and the engine."""

import gzip
import json
import os
import random
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path

import marginism
import pytest

import marginwatch
from marginwatch.spn.reading import read_risk_file
from tests.support.importing import run
from tests.support.span_files import engine_margins, rows_of

FOLDER = Path(os.environ.get("MARGINWATCH_MARKET_DATA", "")) / "span"
REAL = FOLDER / "real-file.spn.gz"
pytestmark = pytest.mark.skipif(not REAL.exists(), reason="needs MARGINWATCH_MARKET_DATA")
PARTS = ("scan_risk", "spread_charge", "short_option_minimum", "net_option_value")


def to_the_paisa(figure):
    return str(Decimal(str(figure)).quantize(Decimal("0.01"), ROUND_HALF_UP))


def cases(name):
    return {each["name"]: each for each in json.loads((FOLDER / name).read_text())["portfolios"]}


def answer(path, books):
    return marginwatch.span(path, [row for name, each in books.items() for row in rows_of(name, each)])


def random_books(count, is_wanted=lambda portfolio: True):
    """Each is in one commodity."""
    chance, file, books = random.Random(7), read_risk_file(REAL), {}
    for number in range(count):
        commodity = chance.choice(
            [each.commodity for each in file.portfolios if each.type == "OOP" and is_wanted(each)]
        )
        own = [each for each in file.portfolios if each.commodity is commodity and each.type != "PHY"]
        picked = {chance.choice(each.instruments): each.code for each in chance.choices(own, k=6)}
        books[f"B{number}"] = [
            {"pf": code, "pe": each.terms.period, "qty": chance.choice((-1, 1)) * chance.randint(1, 50)}
            | ({"o": each.kind[0].upper(), "k": float(each.strike)} if each.strike else {})
            for each, code in picked.items()
        ]
    return books


def test_the_takasbank_books_agree_to_the_paisa():
    books = cases("portfolios.json")
    found = answer(REAL, {name: each["positions"] for name, each in books.items()})
    for name, each in books.items():
        ours, theirs = found["accounts"][name], each["answer"]
        assert (ours["requirement"], ours["risk"]) == (
            to_the_paisa(theirs["requirement"]),
            to_the_paisa(theirs["span_risk"]),
        )
        for code, figures in theirs["commodities"].items():
            assert [ours["commodities"][code][part] for part in PARTS] == [
                to_the_paisa(figures[part]) for part in PARTS
            ]
    touched = {each["code"]: len(each["accounts"]) for each in found["not_computed"]}
    assert touched == {"adjRate": 5, "interSpreads": 0, "curConv": 0}


def test_the_published_nifty_margins_agree_to_the_paisa():
    books = cases("nifty-cases.json")
    found = answer(FOLDER / "nifty-rebuilt.spn", {name: each["positions"] for name, each in books.items()})
    ours = {name: each["requirement"] for name, each in found["accounts"].items()}
    assert ours == {name: to_the_paisa(each["published"]["span"]) for name, each in books.items()}


def test_random_books_agree_with_marginism_but_for_the_tiers_that_it_does_not_read(saved):
    peer = marginism.SpanCalculator.from_file(str(saved(gzip.decompress(REAL.read_bytes()), "real.spn")))
    books = random_books(500)
    for name, ours in answer(REAL, books)["accounts"].items():
        held = [
            marginism.Position(each["pf"], each.get("o", "FUT"), each["qty"], each["pe"], each.get("k", 0))
            for each in books[name]
        ]
        (theirs,) = peer.calculate(held).by_commodity.values()
        for part in ("scan_risk", "short_option_minimum", "net_option_value"):
            assert float(ours[part]) == pytest.approx(getattr(theirs, part), abs=0.00501, rel=0)


def test_the_engine_margins_the_imported_file_as_the_calculator_does():
    output = run("import", REAL)
    assert "XU030X: options of 201606S0 are on a physical, and have no future" in output.told
    books = random_books(40, lambda portfolio: portfolio.code not in ("XU030X", "TRYUSDK"))
    books |= {name: each["positions"] for name, each in cases("portfolios.json").items()}

    def name_of(each):
        option = f"-{Decimal(str(each['k'])).normalize():f}-{each['o']}E" if "o" in each else ""
        return f"{each['pf']}-{each['pe']}{option}"

    held = {account: {name_of(each): each["qty"] for each in book} for account, book in books.items()}
    expected = {name: each["requirement"] for name, each in answer(REAL, books)["accounts"].items()}
    assert engine_margins(output.records, held) == expected
