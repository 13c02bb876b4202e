import pytest
from playwright.sync_api import expect

from schemas.money import indian_rupees
from tests.support.day import gold_day
from tests.support.desk import House, desk_of

pytestmark = pytest.mark.browser


def test_from_the_attention_list_to_why_a_member_is_suspended(page, desk):
    [why] = desk.get("drill", member="DEMO-ECHO")["why"]
    page.goto(f"{desk.url}#view=attention")
    page.get_by_role("navigation", name="Kinds").get_by_role("link", name="MTM call 2").press("Enter")
    expect(page.locator("#attention td.whose")).to_have_text(["DEMO-BANK-1", "DEMO-BANK-2"])
    page.go_back()
    page.locator("#attention").get_by_role("link", name="DEMO-ECHO", exact=True).first.press("Enter")
    expect(page.locator(".why strong")).to_have_text(f"DEMO-ECHO is suspended since {why['since'][11:19]}.")
    expect(page.locator(".lifts")).to_contain_text(f"{indian_rupees(why['deposit'])} more collateral lifts")
    expect(page.locator(".dues")).to_contain_text("₹1,45,00,000.00 MSBA, until 9 Apr 2026")
    expect(page.locator(".dues")).to_contain_text("5 Mar 2026, short by ₹48,00,000.00")


def test_search_leads_from_any_level_to_a_client_and_to_a_contracts_holders(page, desk):
    page.goto(f"{desk.url}#member=DEMO-ECHO&tm=TM-E1")
    expect(page.locator("#book .why").first).to_contain_text("That binds everyone under it.")
    page.keyboard.type("/a1-003\n")
    expect(page.locator("#book .trail a")).to_have_text(["All members", "DEMO-ALPHA", "TM-A1", "A1-003"])
    expect(page.locator("#found")).to_be_empty()
    page.keyboard.type("/crudeoil-19mar")
    page.keyboard.press("ArrowDown")
    expect(page.locator("#found a").first).to_be_focused()
    page.keyboard.press("Enter")
    holders = desk.get("holders", contract="CRUDEOIL-19MAR2026")["members"]["rows"]
    expect(page.locator("#contracts [data-table=members] tbody a")).to_have_text(
        [row["member"] for row in holders]
    )


def test_a_phone_shows_whose_trade_was_rejected_and_a_trading_members_amounts(page):
    day = gold_day()
    day.send("limit", member="CM1", tm="<b>T</b>", amount=5_00_000)
    day.deposit(25_000, tm="<b>T</b>")
    day.trade(2, tm="<b>T</b>")
    day.trade(1, side="BUY")
    page.set_viewport_size({"width": 390, "height": 800})
    with desk_of(House(day.lines)) as desk:
        page.goto(f"{desk.url}#view=attention")
        page.locator("#suspects").get_by_role("link", name="CM1").click()
        expect(page.locator("#book .incomplete")).to_contain_text("Incomplete. Of CM1: 1 message rejected")
        row = page.locator("#book tbody tr", has_text="<b>T</b>")
        for amount in ("₹1,75,000.00", "₹25,000.00"):
            expect(row.get_by_role("button", name=amount, exact=True)).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 390
