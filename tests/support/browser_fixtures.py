"""The system's Chromium, and a page that fails its test on a script error or a request to another host."""

import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.tools import need

PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        need("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])


@pytest.fixture
def page(browser):
    """Far from India, so that a time or a number in the browser's own manner would show."""
    faults, requested = [], []
    with browser.new_context(
        viewport={"width": 1440, "height": 900}, locale="de-DE", timezone_id="America/New_York"
    ) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
        page.on("request", lambda request: requested.append(request.url))
        yield page
    assert faults == []
    assert [url for url in requested if not re.match(r"http://([^/]*@)?127\.0\.0\.1:", url)] == []
