"""A real Chromium, which can reach nothing but loopback.

from tests.browser import browser, page  # noqa: F401 (fixtures)
"""

from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import program

FLAGS = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1"]
expect.set_options(timeout=20_000)  # generous: it only ends a test that has failed


@contextmanager
def chromium():
    path = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture(scope="module")  # Playwright holds this thread's event loop, which other modules need
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    """Fails the test if the console has an error or a warning that holds none of `page.expected`."""
    opened = browser.new_page(viewport={"width": 1280, "height": 800})
    complaints, opened.expected = [], []
    opened.on(
        "console", lambda message: message.type in ("error", "warning") and complaints.append(message.text)
    )
    opened.on("pageerror", lambda error: complaints.append(str(error)))
    yield opened
    opened.close()
    unexpected = [text for text in complaints if not any(words in text for words in opened.expected)]
    assert not unexpected, unexpected
