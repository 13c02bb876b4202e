import csv

import pytest
from playwright.sync_api import expect

from schemas.events import Curve, MtmCall
from schemas.money import indian_rupees
from tests.support.desk import desk_of
from tests.support.off_curve import DEAR, buy_at_close, house_of, off_curve_day

pytestmark = pytest.mark.browser


def test_errors_and_the_share_of_a_call_from_spreads(page):
    day = off_curve_day()
    buy_at_close(day, DEAR)
    day.tick("GS5")
    day.curve()
    house = house_of(day)
    *_, curve = (each for each in house.events if isinstance(each, Curve))
    [call] = (each for each in house.events if isinstance(each, MtmCall))
    error = f"±{curve.prices[DEAR].error_bp:.1f}"
    with desk_of(house) as desk:
        page.goto(f"{desk.url}#member=CM1")
        expect(page.locator("#book td[data-label='Error, bp']")).to_have_text(error)
        expect(page.locator(".figures div", has_text="spreads")).to_contain_text(indian_rupees(call.payable))
        page.locator(".dues .figure").click()
        expect(page.locator("#explain .share")).to_contain_text("Nothing would be payable but for")
        expect(page.locator("#explain .shares tr").first).to_contain_text(DEAR)
        expect(page.locator("#explain td[data-label='Error, bp']").first).to_have_text(error)
        page.keyboard.press("Escape")

        page.get_by_role("link", name="All prices").click()
        page.locator("#prices").get_by_role("button", name="Error, bp").click()
        errors = {name: each.error_bp for name, each in curve.prices.items() if each.source == "model"}
        expect(page.locator("#prices td[data-label='Error, bp']").first).to_have_text(
            f"±{max(errors.values()):.1f}"
        )
        with page.expect_download() as download:
            page.locator("#prices").get_by_role("button", name="CSV").click()
        rows = list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))
        assert {row["security"]: float(row["error_bp"]) for row in rows[:-1]} == errors
        assert (rows[-1]["security"], rows[-1]["source"], rows[-1]["error_bp"]) == ("GS5", "traded", "")
