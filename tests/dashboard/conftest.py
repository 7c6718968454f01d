import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.desk import Desk
from tests.support import Server

expect.set_options(timeout=60_000)


@pytest.fixture(scope="package")
def browser():
    path = shutil.which("chromium")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no chromium on PATH; on Debian, apt install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@contextmanager
def new_tab(browser, url):
    """Its test fails on a console error or a request to another host."""
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        context.grant_permissions(["clipboard-read", "clipboard-write"])
        tab = Desk(context.new_page(), url)
        yield tab
        assert tab.errors == []
        assert [url for url in tab.requests if not url.removeprefix("blob:").startswith(f"{tab.url}/")] == []


@pytest.fixture(scope="package")
def server(browser, tmp_path_factory):
    """With the synthetic market, whose day stays the latest."""
    folder = tmp_path_factory.mktemp("dashboard")
    started = Server(folder / "server.log", f"sqlite:///{folder}/test.sqlite3")
    try:
        with new_tab(browser, started.wait_until_ready().url) as tab:
            tab.open("")
            tab.click("Load a synthetic market")
            tab.result("Names")
        yield started
    finally:
        started.kill()


@pytest.fixture
def desk(browser, server):
    with new_tab(browser, server.url) as tab:
        yield tab


@pytest.fixture
def colleague(browser, server):
    """Another browser, which shares nothing with the first but the service."""
    with new_tab(browser, server.url) as tab:
        yield tab
