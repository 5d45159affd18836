import os

import pytest
from selenium import webdriver

from tests.page.browser import Page
from tests.page.village import running_village

FLAGS = (
    "headless",
    "disable-gpu",
    "disable-quic",
    "no-first-run",
    "disable-background-networking",
    "disable-component-update",
    "disable-sync",
    "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@pytest.fixture(scope="module")
def chromium(program):
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in [*FLAGS, "no-sandbox"] if os.geteuid() == 0 else FLAGS:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver"))) as driver:
        yield driver


@pytest.fixture
def page(chromium, tmp_path):
    """A new tab on a phone of 360 px, which remembers nothing of the last test."""
    first_tab = chromium.current_window_handle
    chromium.switch_to.new_window("tab")
    opened = Page(chromium, tmp_path / "downloads")
    yield opened
    opened.forget()
    chromium.close()
    chromium.switch_to.window(first_tab)


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    with running_village(tmp_path_factory.mktemp("village")) as running:
        yield running
