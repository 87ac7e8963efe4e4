import shutil
import zipfile
from urllib.parse import urlsplit

import pytest

from scenarios.examples import example_path
from tests.support.pages import HOSTILE_ROUTE, HOSTILE_STOP, SMALL_SCENARIO


@pytest.fixture(scope="session")
def small_town(tmp_path_factory):
    """The scenario file of two of the example's routes, whose names are now markup."""
    folder = tmp_path_factory.mktemp("small-town")
    with (
        zipfile.ZipFile(example_path().with_name("gtfs.zip")) as town,
        zipfile.ZipFile(folder / "feed.zip", "w") as feed,
    ):
        for name in town.namelist():
            text = town.read(name).decode().replace("Central Station", HOSTILE_STOP)
            feed.writestr(name, text.replace("X7,AT,X7", f"X7,AT,{HOSTILE_ROUTE}"))
    (folder / "scenario.toml").write_text(SMALL_SCENARIO)
    return folder / "scenario.toml"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="browser tests need Playwright")
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("browser tests need `chromium` on the PATH")
    playwright.expect.set_options(timeout=120_000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=["--disable-gpu"])


@pytest.fixture
def page(browser):
    """A browser tab. The test fails on any console error, dialog or request that would leave this computer."""
    faults = []

    def is_outside(url):
        return urlsplit(url).hostname not in (None, "127.0.0.1")

    def refuse(route):
        faults.append(f"request to {route.request.url}")
        route.abort()

    with browser.new_context(viewport={"width": 1366, "height": 768}, reduced_motion="reduce") as context:
        context.set_default_timeout(120_000)
        context.route(is_outside, refuse)
        tab = context.new_page()
        tab.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
        tab.on("pageerror", lambda error: faults.append(str(error)))
        tab.on("dialog", lambda dialog: (faults.append(f"dialog {dialog.message}"), dialog.dismiss()))
        yield tab
    assert faults == []
