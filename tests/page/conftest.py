import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from page.visitor import Visitor

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")


# Playwright runs an event loop in this thread, which must not outlive the module that needs it.
@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if program is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"the page is tested in a real browser, and PATH has none of {', '.join(BROWSERS)}")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=["--disable-gpu", "--disable-quic"]
        )
        yield browser
        browser.close()


@pytest.fixture
def visit(browser):
    """Opens the page. Afterwards, no script may have failed and no other host been called."""
    visitors = []

    def open_page(url, **screen):
        visitors.append(Visitor(browser, url, **screen))
        return visitors[-1]

    yield open_page
    for visitor in visitors:
        visitor.page.context.close()
    assert [fault for visitor in visitors for fault in visitor.faults] == []


@pytest.fixture
def visitor(visit, service_url):
    return visit(service_url)
