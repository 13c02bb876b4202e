"""What every tab shares: tables, typed numbers, and the banner."""

import csv
import io
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from marginwatch.desk.routes.downloads import ROWS_MAX
from tests.support.day import gold_day
from tests.support.desk import House, desk_of

pytestmark = pytest.mark.browser
LONG_NAME = "M" * 64


@pytest.fixture(scope="module")
def served():
    day = gold_day()
    for lots in range(1, 61):
        day.trade(lots, client=f"C{lots}")
    day.member(LONG_NAME, 1_00_000)
    with desk_of(House(day.lines)) as desk:
        yield desk


def test_a_long_table_sorts_by_keyboard_and_downloads_whole(page, served, monkeypatch):
    page.goto(f"{served.url}#member=CM1&accounts.offset=500")
    accounts = page.locator("[data-table=accounts]")
    expect(accounts).to_contain_text("This page is past the last. The table has 60 rows.")
    accounts.get_by_role("link", name="Last").click()
    expect(accounts).to_contain_text("51 to 60 of 60")
    accounts.locator("[data-sort=margin]").focus()
    for direction, first in [("descending", "C60"), ("ascending", "C1")]:
        page.keyboard.press("Enter")
        expect(accounts.locator(f"[aria-sort={direction}]")).to_have_text("Margin")
        expect(accounts.locator("tbody a").first).to_have_text(first)
    with page.expect_download() as saved:
        accounts.get_by_role("button", name="CSV").click()
    assert saved.value.suggested_filename.startswith("accounts_CM1_2024-09-02T09")
    rows = csv.DictReader(saved.value.path().read_text("utf-8-sig").splitlines())
    assert [row["client"] for row in rows] == [f"C{lots}" for lots in range(1, 61)]
    monkeypatch.setitem(ROWS_MAX, "xlsx", 10)
    accounts.get_by_role("button", name="Excel").click()
    expect(page.locator("#notice")).to_contain_text("Not downloaded. table: it has 60 rows")


def test_a_short_table_sorts_exactly_and_the_focus_stays_with_its_row(page, served):
    page.goto(served.url)
    amounts = ["90071992547409.93", "-0.50", None, "90071992547409.92", "9.00"]
    page.evaluate(
        """async (amounts) => {
            const [{ h, render }, { table }] = await Promise.all([import("./dom.js"), import("./table.js")]);
            const box = document.body.appendChild(h("div", { id: "own" }));
            const halt = ({ amount }) => h("button", { "data-target": amount }, "Halt");
            const columns = [["Amount", (row) => row.amount, "number", "amount"], ["Act", halt]];
            window.draw = (amounts) => render(box, table(columns, amounts.map((amount) => ({ amount }))));
            draw([...amounts].reverse().slice(1));
            draw(amounts);
        }""",
        amounts,
    )
    page.locator("#own").get_by_role("button", name="Amount").click()
    ranked = sorted(filter(None, amounts), key=Decimal, reverse=True)
    expect(page.locator("#own td.number")).to_have_text([*ranked, ""])
    page.locator("[data-target='9.00']").focus()
    page.evaluate("draw(['9.00', '1.00', '2.00'])")
    expect(page.locator("[data-target='9.00']")).to_be_focused()
    page.evaluate("draw(['3.00', '1.00', '2.00'])")
    expect(page.locator("#own .table")).to_be_focused()


@pytest.mark.parametrize(
    "place",
    [
        "member=DEMO-CHARLIE",
        "member=DEMO-BANK-1",
        "member=DEMO-CHARLIE&tm=TM-C1&client=C1-003",
        "view=attention",
        "view=contracts",
        "view=events",
        "view=stress&move=GOLD=-30",
        "view=distance&member=DEMO-BRAVO",
    ],
)
def test_every_table_downloads_and_sorts_by_each_of_its_headings(page, desk, place):
    page.goto(f"{desk.url}#{place}")
    expect(page.locator("#views tbody tr").first).to_be_visible()
    tables = page.locator("[data-table]").evaluate_all(
        """async (frames) => {
            const { attachedTo } = await import("./dom.js");
            return frames.map(attachedTo).map(({ columns, rows, source }) =>
                [source, source?.page?.total ?? rows.length, columns.map((column) => column[3])]);
        }"""
    )
    for source, total, fields in tables:
        route, fields = source["route"], list(filter(None, fields))
        asked = {name: value for name, value in source["parameters"].items() if value is not None}
        with desk.open(f"/api/{route}", **asked, format="csv", table=source["table"]) as response:
            content = response.read().decode("utf-8-sig")
        assert response.status == 200, content
        rows = list(csv.DictReader(io.StringIO(content)))
        assert len(rows) == total
        assert set(fields) <= set(rows[0])
        for field in fields if source.get("page") else []:
            desk.get(route, **asked, **{f"{source['table']}.sort": field})


def test_the_member_stays_from_tab_to_tab(page, served):
    page.goto(f"{served.url}#member=CM1")
    for title in ("Stress", "What-if", "Members"):
        page.locator("#tabs").get_by_role("link", name=title).click()
        expect(page).to_have_title(f"CM1 · {title} · marginwatch")


def test_numbers_as_people_write_them(page, served):
    amounts = {
        "2 crores": "20000000",
        "5 lac": "500000",
        "1.5L": "150000",
        "Rs. 5,00,000/-": "500000",
        "INR 500,000.50 only": "500000.50",
        "₹ 2.5 Cr.": "25000000",
        "1.2 lakh crore": "1200000000000",
        "−₹5 00 000": "-500000",
        "(.5)": "-0.5",
        "५००": "500",
    }
    refused = ["", "1,5", "0,500", "5 cr lakh", "--5", "1e5", "5%", "5 bp", "crore", "1.2.3", "5 lots"]
    cases = [[text, "Deposit"] for text in [*amounts, *refused]]
    page.goto(served.url)
    *found, points, percent, sums = page.evaluate(
        """async (cases) => {
            const { rounded, typedNumber } = await import("./format.js");
            const typed = (each) => { try { return typedNumber(...each) } catch (e) { return e.message } };
            return [...cases.map(typed), ["9999999.00", "-9999999.00", "9999000.00"].map(rounded)];
        }""",
        [*cases, ["+39.4 bp", "Yields"], ["0.5%", "Yields"]],
    )
    assert found[: len(amounts)] == list(amounts.values())
    assert [each.partition(":")[0] for each in found[len(amounts) :]] == ["Deposit"] * len(refused)
    assert (points, percent) == ("39.4", "Yields: expected basis points, and not a percentage")
    assert sums == ["₹1.00 crore", "−₹1.00 crore", "₹99.99 lakh"]


@pytest.mark.parametrize("width", [1440, 390])
def test_a_long_name_leaves_every_figure_in_sight(page, served, width):
    page.set_viewport_size({"width": width, "height": 900})
    page.goto(served.url)
    expect(page.locator("#book")).to_contain_text(LONG_NAME)
    panel = page.locator("#work").bounding_box()
    for label in ("Mode", "Utilisation", "Margin", "Free collateral"):
        cell = page.locator(f"#book td[data-label='{label}']").first.bounding_box()
        assert cell["x"] + cell["width"] <= panel["x"] + panel["width"]


def test_silence_and_a_revoked_token_are_named_above_the_explanation(page, served):
    page.set_viewport_size({"width": 390, "height": 740})
    page.clock.install()
    page.goto(served.url)
    page.locator("#book .figure").first.click()
    banner, unanswered = page.locator("#banner"), []
    with page.expect_request("**/api/overview*"):
        page.route("**/api/overview*", lambda route: unanswered.append(route))
    page.clock.fast_forward(6_000)
    expect(banner).to_contain_text("Stale data. The desk is not answering. The figures below are as of")
    page.wait_for_function(
        """() => document.querySelector("#explain").getBoundingClientRect().top
            >= document.querySelector("#banner").getBoundingClientRect().bottom - 1"""
    )
    page.route("**/api/overview*", lambda route: route.fulfill(status=401))
    for route in unanswered:
        route.fulfill(status=401)
    expect(banner).to_contain_text("no longer accepts your token: it has been revoked")
