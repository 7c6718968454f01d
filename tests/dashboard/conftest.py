import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.desk import Desk
from tests.support import Server

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no chromium on PATH; on Debian, apt install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboard")
    started = Server(folder / "server.log", f"sqlite:///{folder}/test.sqlite3")
    try:
        yield started.wait_until_ready()
    finally:
        started.kill()


@pytest.fixture
def desk(browser, server):
    """A browser tab. Its test fails on a console error or a request to another host."""
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        context.grant_permissions(["clipboard-read", "clipboard-write"])
        tab = Desk(context.new_page(), server.url)
        yield tab
        assert tab.errors == []
        assert [url for url in tab.requests if not url.removeprefix("blob:").startswith(f"{tab.url}/")] == []
