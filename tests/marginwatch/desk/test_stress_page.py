import csv

import pytest
from playwright.sync_api import expect

from schemas.money import indian_rupees

pytestmark = pytest.mark.browser


def test_a_stress_shows_the_loss_lives_in_the_address_and_goes_out_of_date(page, desk):
    worst = desk.get("stress", move=["CRUDEOIL=-60", "GOLD=-30"], yield_bp=39.4)["outcomes"][0]
    first_row, gold = (
        page.locator("#stress [data-table=outcomes] tbody tr").first,
        page.get_by_label("GOLD, %"),
    )
    page.goto(f"{desk.url}#view=stress")
    page.get_by_label("Yields, bp").fill("+39.4 bp")
    gold.fill("down")
    gold.press("Enter")
    expect(page.locator("#stress .failure")).to_have_text("GOLD: expected a percentage, such as -60 or +12.5")
    gold.fill("−30%")
    gold.press("Enter")
    expect(first_row).to_contain_text(indian_rupees(worst["uncovered_loss"]))
    expect(page.locator("#stress [data-table=moved]")).to_contain_text("−30.00%")

    page.set_viewport_size({"width": 390, "height": 800})
    page.reload()
    expect(gold).to_have_value("−30%")
    expect(first_row.get_by_text(indian_rupees(worst["loss"]))).to_be_visible()
    expect(first_row.locator(".mode")).to_be_visible()
    expect(page.locator("#stress").get_by_text("Out of date")).to_have_count(0)
    gold.press("End")
    gold.press("Backspace")
    expect(page.locator("#stress").get_by_text("Out of date")).to_be_visible()


def test_scenarios_are_run_together_from_a_file_and_each_leads_to_its_own_stress(page, desk, saved):
    page.goto(f"{desk.url}#view=stress")
    page.get_by_role("button", name="Run shipped scenarios").press("Enter")
    expect(page.locator("#stress .matrix th").nth(1)).to_have_text("20 April 2020")
    chooser, head = page.get_by_label("your own file"), '[[scenario]]\nname = "<b>Fall</b>"\n'
    chooser.set_input_files(saved(head, "own.toml"))
    expect(page.locator("#stress .failure")).to_contain_text(
        "own.toml: scenario 1 (<b>Fall</b>): it moves no"
    )
    chooser.set_input_files(
        saved((head + "moves_pct = { GOLD = -30, TIN = 1 }").encode("utf-16"), "own.toml")
    )
    expect(page.locator("#stress .result")).to_contain_text("TIN is not listed")

    page.reload()
    with page.expect_download() as download:
        page.locator("#stress .matrix").get_by_role("button", name="CSV").click()
    worst = next(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))
    assert worst["loss"] == desk.get("stress", move="GOLD=-30")["outcomes"][0]["loss"]
    page.get_by_role("link", name="<b>Fall</b>").press("Enter")
    expect(page.get_by_label("GOLD, %")).to_have_value("-30")
    expect(page.locator("#stress tbody tr").first).to_contain_text(indian_rupees(worst["loss"]))
