import pytest
from playwright.sync_api import expect

from tests.support.day import gold_day
from tests.support.desk import House, desk_of

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def url():
    day = gold_day()
    day.send("limit", member="CM1", tm="TM1", amount=50_00_000)
    day.trade(10, tm="TM1", client="ACME7")
    day.trade(100)
    day.member("CM2", 30_00_000)
    day.trade(7, member="CM2")
    with desk_of(House(day.lines)) as desk:
        yield desk.url


def test_a_what_if_by_keyboard_is_kept_in_the_address_and_goes_out_of_date(page, url):
    page.goto(f"{url}#view=what-if")
    tab, result = page.locator("#what-if"), page.locator("#what-if .result")
    tab.get_by_label("Member", exact=True).focus()
    for text in ("cm1", "tm1", "ACMF7", "5 lac", "", "", "", "g", "2"):
        page.keyboard.type(text)
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    for text in (
        "Trade 1 may not be made. CM1 is suspended",
        "A further deposit of ₹7,00,000.00 by CM1",
        "Did you mean ACME7?",
        "of CM1's own collateral",
    ):
        expect(result).to_contain_text(text)

    page.set_viewport_size({"width": 390, "height": 800})
    page.reload()
    expect(result.locator("tbody .mode").first).to_be_visible()
    assert page.evaluate("() => document.documentElement.scrollWidth") == 390

    expect(tab.locator(".outdated")).to_be_hidden()
    tab.get_by_label("Remove this trade").press("Enter")
    expect(tab.locator(".outdated")).to_be_visible()
    tab.get_by_label("Counted as").select_option("repledge")
    tab.get_by_label("New limit").fill("1 crore")
    page.keyboard.press("Enter")
    expect(result).to_contain_text("a re-pledge for CM1 / TM1 / ACMF7")
    expect(result.locator("tbody tr", has_text="TM1")).to_contain_text("10.00%")
    expect(tab.locator(".outdated")).to_be_hidden()


def test_a_refusal_names_the_row_of_the_form(page, url):
    page.goto(f"{url}#view=what-if&member=CM2&deposit=1&side=buy&instrument=GG&quantity=1")
    expect(page.locator("#what-if .failure")).to_have_text(
        "Trade 1: contract: GG is not listed; did you mean G?"
    )


def test_distance_gives_the_lots_to_close_and_a_move_that_breaches_in_stress(page, url):
    page.goto(f"{url}#view=distance&member=cm1")
    result, member = page.locator("#distance .result"), page.locator("#distance [name=member]")
    expect(result).to_contain_text("Closing 10 lots")
    page.locator("#distance [name=tm]").press_sequentially("tm1\n")
    expect(result).to_contain_text("It is already stopped.")
    page.locator("#distance [name=tm]").clear()
    member.fill("CM2")
    member.press("Enter")
    result.locator("[data-table=losses]").get_by_role("link", name="−42.86%").press("Enter")
    expect(page.locator("#stress tbody tr", has_text="CM2").first).to_contain_text("₹200.00")
