import re

import pytest
from playwright.sync_api import expect

from marginwatch.desk.access import Tokens
from schemas.money import indian_rupees
from tests.support.day import gold_day
from tests.support.desk import House, desk_of

pytestmark = pytest.mark.browser


def row(page, text, within="#book"):
    return page.locator(f"{within} tbody tr", has_text=text)


def test_the_first_screen_has_every_part(page, desk):
    view = desk.get("overview")
    page.goto(desk.url)
    expect(page.locator("#book tbody a")).to_have_text([each["member"] for each in view["members"]["rows"]])
    expect(page.locator("#clock")).to_have_text("10 Mar 2026, 15:30:00 IST")
    expect(row(page, "DEMO-ECHO")).to_contain_text("Suspended margin, MSBA")
    expect(row(page, "DEMO-ECHO")).to_contain_text("₹10,55,00,000.00")
    expect(row(page, "DEMO-BANK-1", "#calls")).to_contain_text("16:00 in 30 min")
    expect(row(page, "DEMO-BANK-1", "#calls")).to_contain_text(indian_rupees(view["calls"][0]["amount"]))
    expect(row(page, "DEMO-ECHO", "#blocks")).to_contain_text("MSBA, until 9 Apr 2026₹1,45,00,000.00")
    expect(row(page, "DEMO-ALPHA", "#blocks")).to_contain_text("Concentration")
    expect(page.locator("#recent li").first).to_have_text("15:00:00" + view["events"][0]["sentence"])
    expect(page.locator("#curve .point")).to_have_count(len(view["curve"]["traded"]))
    expect(page.locator("#curve polyline")).to_have_count(2)
    expect(page.locator("#banner")).to_be_empty()


def test_drilling_down_to_a_position_and_its_explanation(page, desk):
    page.goto(desk.url)
    for name in ("DEMO-ALPHA", "TM-A1", "A1-001"):
        page.locator("#book tbody").get_by_role("link", name=name).click()
    margin = row(page, "CRUDEOIL-19MAR2026").get_by_role("button").first
    margin.click()
    drawer = page.get_by_role("dialog")
    expect(drawer.locator("tfoot")).to_have_text("Total" + margin.text_content())
    expect(drawer).to_contain_text("125% × the move of")
    expect(drawer).to_contain_text("MCXCCL/RISK/094/2020, B 1 to 3")
    drawer.get_by_role("button", name="Close").click()
    page.go_back()
    expect(page.locator(".trail [aria-current]")).to_have_text("TM-A1")


def test_every_figure_on_show_can_be_explained(page, desk):
    for place, mark in [
        ("", "DEMO-HOTEL"),
        ("member=DEMO-BANK-1", "Net face value"),
        ("member=DEMO-CHARLIE", "TM-C1"),
        ("member=DEMO-CHARLIE&tm=TM-C1", "C1-001"),
        ("member=DEMO-CHARLIE&tm=TM-C1&client=C1-003", "Book"),
    ]:
        page.goto(f"{desk.url}#{place}")
        expect(page.locator("#book")).to_contain_text(mark)
        figures = page.locator(".figure").evaluate_all(
            "all => all.map(each => [JSON.parse(each.dataset.explain), each.textContent])"
        )
        assert len(figures) > 10
        for question, text in figures:
            found = desk.get("explain", **question)
            # A bank's rows lead to the total that they are a line of.
            amounts = [found["value"], *(each["amount"].lstrip("-") for each in found["lines"])]
            assert text.strip("−%") in {form for a in amounts for form in (a, indian_rupees(a.lstrip("-")))}


def test_it_can_be_worked_by_keyboard(page, desk):
    page.goto(desk.url)
    expect(row(page, "DEMO-HOTEL")).to_be_visible()
    page.keyboard.type("/bank")
    expect(page.locator("#book tbody tr")).to_have_count(4)
    page.locator("#book tbody a").first.focus()
    for key in ("ArrowDown", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_role("dialog")).to_contain_text("DEMO-BANK-2Utilisation")
    for key in ("Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("dialog h2")).to_contain_text("Margin")
    for key in ("Escape", "Shift+Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator(".trail [aria-current]")).to_have_text("DEMO-BANK-2")
    expect(page.locator("#book")).to_be_focused()


def test_a_narrow_screen_needs_no_sideways_scrolling(page, desk):
    page.set_viewport_size({"width": 360, "height": 740})
    for place, mark in [
        ("", "DEMO-HOTEL"),
        ("member=DEMO-ALPHA&tm=TM-A1", "A1-001"),
        ("view=what-if", "Try it"),
    ]:
        page.goto(f"{desk.url}#{place}")
        expect(page.locator("#work").get_by_text(mark)).to_be_visible()
        assert page.evaluate("() => document.documentElement.scrollWidth") == 360


def test_it_follows_the_day_and_says_when_it_cannot(page):
    day = gold_day()
    day.member("CM2", 1_00_000)
    house, banner = House(day.lines), page.locator("#banner")
    trade = {
        "type": "trade",
        "id": "T",
        "member": "CM2",
        "contract": "G",
        "side": "buy",
        "lots": 2,
        "price": 1,
    }
    with desk_of(house) as desk:
        page.goto(desk.url)
        page.get_by_role("link", name="CM1").focus()
        house.arrivals.put(trade)
        expect(page.locator("#book tbody tr").first).to_contain_text("CM2200.00%Suspended")
        expect(page.locator(":focus")).to_have_text("CM1")
        house.arrivals.put(trade | {"contract": "UNLISTED"})
        house.stale = ["The service has stopped."]
        expect(banner).to_contain_text("Stale data. The service has stopped.Incomplete. 1 message held")
        house.stale = []
    expect(banner).to_contain_text("The desk is not answering. The figures below are as of 2 Sep 2024, 09:00")
    with desk_of(house, port=int(desk.url.split(":")[2].strip("/"))):
        expect(banner).not_to_contain_text("Stale")


def test_a_suspect_price_stays_in_view_until_a_good_one_comes(page):
    day = gold_day()
    day.price(0)
    house, suspects = House(day.lines, shards=2), page.locator("#suspects")
    with desk_of(house) as desk:
        page.goto(desk.url)
        expect(suspects).to_have_text("Not believed. G at ₹0.00 (09:00:10); its mark stays ₹10,000.00.")
        house.arrivals.put({"type": "price", "contract": "G", "price": 10_100})
        expect(suspects).to_be_empty()


def test_a_suspect_close_stays_in_view_until_it_is_corrected(page):
    day, suspects = gold_day(), page.locator("#suspects")
    bond = {"kind": "bond", "coupon_pct": 7, "haircut_pct": 2, "margin_factor_pct": 2}
    for year, close in [(2029, 100), (2031, 100), (2034, 100), (2032, 190)]:
        bond |= {"security": f"GS{year}", "maturity": f"{year}-03-03", "previous_close": close}
        day.send("security", **bond)
    house = House(day.lines, shards=2)
    with desk_of(house) as desk:
        page.goto(desk.url)
        expect(suspects).to_contain_text("Suspect close. GS2032 at 190.0000, against a model price of 100.0")
        house.arrivals.put(bond | {"type": "security", "previous_close": 100.9})
        expect(suspects).to_be_empty()


def test_names_from_feeds_stay_text(page):
    name, day = '<img src=x onerror="alert(1)">&tm=#%', gold_day()
    day.future(name, name)
    day.member(name, 1)
    day.trade(1, name, member=name, tm=name, client=name)
    with desk_of(House(day.lines)) as desk:
        page.goto(desk.url)
        for depth in (1, 2, 3):
            page.locator("#book tbody").get_by_role("link", name=name).click()
            expect(page.locator(".trail a")).to_have_text(["All members", *[name] * depth])
        row(page, name).get_by_role("button").first.click()
        expect(page.get_by_role("dialog")).to_contain_text(" / ".join([name] * 4))
        expect(page.locator("#recent")).to_contain_text(f"{name} is suspended")
        expect(page.locator("img[src=x]")).to_have_count(0)


def test_a_long_list_has_pages(page):
    day = gold_day()
    for lots in range(1, 61):
        day.trade(lots, client=f"C{lots}")
    with desk_of(House(day.lines)) as desk:
        page.goto(f"{desk.url}#member=CM1")
        page.get_by_role("link", name="Next").click()
        expect(page.locator(".pager")).to_contain_text("51 to 60 of 60")
        page.get_by_label("Find by name").fill("c60")
        expect(page.locator("#book tbody a")).to_have_text(["C60"])


def test_a_member_signs_in_and_a_browser_reads_its_feed(page, closing_house):
    tokens = Tokens()
    tokens.add("echo-token-0123456789", "DEMO-ECHO")
    with desk_of(closing_house, tokens) as desk:
        page.goto(desk.url.replace("//", "//me:echo-token-0123456789@"))
        expect(page.locator("#book tbody a")).to_have_text(["DEMO-ECHO"])
        assert set(re.findall(r"DEMO-[A-Z]+", page.content())) == {"DEMO-ECHO"}
        first = page.evaluate(
            """() => new Promise(done => {
                new EventSource(`${location.origin}/api/feed?after=1`).onmessage =
                    event => done([event.lastEventId, JSON.parse(event.data).member]);
            })"""
        )
        assert first == ["2", "DEMO-ECHO"]
