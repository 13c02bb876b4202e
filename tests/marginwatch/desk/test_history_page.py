"""The Events tab and the chart, in a browser."""

import pytest
from playwright.sync_api import expect

from tests.marginwatch.desk.test_history import eventful_day
from tests.support.desk import House, desk_of

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def desk():
    with desk_of(House(eventful_day().lines)) as client:
        yield client


def test_the_side_panel_leads_to_the_days_events_whose_filters_outlast_a_reload(page, desk):
    page.goto(f"{desk.url}#member=CM1")
    page.get_by_role("link", name="The whole day").click()
    tab, rows = page.locator("#events"), page.locator("#events tbody tr")
    expect(rows).to_have_count(desk.get("events", member="CM1")["events"]["total"])
    tab.get_by_label("Type").select_option("breach")
    tab.get_by_label("From").fill("10:30")
    page.keyboard.press("Enter")
    expect(rows).to_have_count(1)
    page.reload()
    expect(rows).to_contain_text(["Trading member TM1 of CM1 is in breach"])
    expect(tab.get_by_label("Type")).to_have_value("breach")
    tab.get_by_label("From").fill("half past")
    page.keyboard.press("Enter")
    expect(tab.locator(".failure")).to_contain_text("give a time of day")
    expect(rows).to_have_count(0)


def test_the_chart_is_read_by_keyboard_on_a_phone(page, desk):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(f"{desk.url}#member=CM1")
    chart = page.locator(".chart")
    expect(chart).to_contain_text("Highest known 120.00% at 10:00:00")
    expect(chart).to_contain_text("From 09:00 to 12:00 (shaded) only events are known")
    chart.get_by_role("slider").press("Home")
    expect(chart.locator(".readout")).to_contain_text("10:00:00, 120.00%. CM1 has used 90%")
    page.keyboard.press("PageUp")
    expect(chart.locator(".readout")).to_contain_text("CM1 is no longer suspended")
    page.keyboard.press("ArrowRight")
    expect(chart.get_by_role("slider")).to_have_attribute("aria-valuetext", "12:00:04, 50.00%.")
    assert chart.evaluate("chart => chart.getBoundingClientRect().right <= innerWidth")
