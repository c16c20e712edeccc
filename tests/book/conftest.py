import os

import pytest

from tools import browser


@pytest.fixture(scope="module")  # while Playwright runs, nothing else can use its event loop
def chromium():
    if not browser.find_chromium():
        stop = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
        stop("no browser: install Chromium, or name it in the CHROMIUM variable")
    with browser.chromium() as running:
        yield running
