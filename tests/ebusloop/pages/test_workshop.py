"""The real `ebusloop serve`, driven in a browser."""

import http.client
import json
import re
import subprocess
import sys
import tomllib
import zipfile
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest

import ebusloop
from ebusloop.workshop.sources import UPLOAD_BYTES
from tests.support.pages import HOSTILE_STOP, traces

pytest.importorskip("dash")
expect = pytest.importorskip("playwright.sync_api").expect

DAYS = 20


@contextmanager
def serving(scenario, out):
    options = ["--port", "0", "--out", str(out), "--days", str(DAYS), "--workers", "1"]
    command = [sys.executable, "-m", "ebusloop", "serve", str(scenario), *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]
        finally:
            server.terminate()
    assert server.returncode == 0


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("workshop")


@pytest.fixture(scope="module")
def address(browser, small_town, out):
    with serving(small_town, out) as address:
        yield address


@pytest.fixture
def app(page, address):
    page.goto(address)
    page.wait_for_selector("#report h1")
    return page


def press(page, button):
    """The id of the result that the button leads to."""
    before = page.get_attribute("#report", "data-run")
    page.get_by_role("button", name=button, exact=True).click()
    page.wait_for_selector(f"#report:not([data-run='{before}']), #message:not(:empty)")
    assert page.inner_text("#message") == ""
    return page.get_attribute("#report", "data-run")


def set_number(page, control, value):
    page.locator(f"#{control} input").last.fill(str(value))
    page.keyboard.press("Tab")


def choose(page, menu, label):
    page.click(menu)
    page.get_by_role("option", name=label).click()


def test_moving_a_control_changes_the_result_as_the_api_would(app, out, small_town):
    def temperatures_c():
        return [degrees for days in traces(app, "each-day").values() for degrees in days["x"]]

    ids = app.evaluate("[...document.querySelectorAll('[id]:not(svg *)')].map(element => element.id)")
    assert len(ids) == len(set(ids))  # The report and the controls share one page.
    press(app, "Stress this plan")  # The starting plan is shown on the days that certified it.
    mild_c = temperatures_c()
    set_number(app, "temperature", -20)
    cold = ebusloop.open_result(out / "runs" / press(app, "Stress this plan"))
    assert "Temperature: −20 °C" in app.inner_text("#about")
    assert sorted(temperatures_c()) == pytest.approx([degrees - 35 for degrees in sorted(mild_c)], abs=0.11)
    assert HOSTILE_STOP in app.inner_text("#charging table")
    world = ebusloop.load(small_town, settings={"weather.temperature_c": -20})
    expected = ebusloop.simulate(world, cold.plan, days=DAYS, workers=1).simulation
    assert f"{expected['good_days']} of {DAYS}" in app.inner_text(".stats")
    with app.expect_download() as scenario:
        app.get_by_role("link", name="Scenario").click()
    assert tomllib.loads(scenario.value.path().read_text(encoding="utf-8"))["weather"]["temperature_c"] == -20
    with app.expect_download() as everything:
        app.get_by_role("link", name="All files").click()
    zipfile.ZipFile(everything.value.path()).extractall(out / "unpacked")
    assert ebusloop.open_result(out / "unpacked").simulation["good_days"] == expected["good_days"]


def test_work_can_be_cancelled_and_pins_outlive_the_server(app, out, small_town):
    start = app.get_attribute("#report", "data-run")
    app.click("#pin")
    choose(app, "#variant", "Deep freeze")
    expect(app.locator("#temperature input").last).to_have_value("-25")
    app.click("#replan")
    app.click("#cancel")
    expect(app.locator("#message")).to_contain_text("Cancelled")
    assert app.get_attribute("#report", "data-run") == start
    app.click("#replan")
    app.wait_for_selector(f"#report:not([data-run='{start}'])")
    frozen = app.get_attribute("#report", "data-run")
    costs = [
        json.loads((out / "runs" / run / "summary.json").read_bytes())["plan"]["annual_cost"] for run in (start, frozen)
    ]
    assert costs[0] < costs[1]
    app.fill("#pin-name", HOSTILE_STOP)
    app.click("#pin")
    expect(app.locator("#pins tbody tr")).to_have_count(2)
    press(app, "Compare on the same days")
    assert HOSTILE_STOP in app.inner_text("#verdict table")

    with serving(small_town, out) as restarted:
        app.goto(restarted)
        app.wait_for_selector("#report h1")
        assert all(f"{cost:,.0f}" in app.inner_text("#pins") for cost in costs)
        assert press(app, HOSTILE_STOP) == frozen
        expect(app.locator("#temperature input").last).to_have_value("-25")
        app.get_by_role("button", name="Unpin").first.click()
        expect(app.locator("#pins tbody tr")).to_have_count(1)
        app.goto("about:blank")


def test_uploads_are_planned_or_refused_with_the_reason(app, small_town, tmp_path):
    with (tmp_path / "large.zip").open("wb") as large:
        large.truncate(UPLOAD_BYTES + 1)
    app.set_input_files("#upload input", tmp_path / "large.zip")
    expect(app.locator("#message")).to_contain_text("at most 50 MB")
    app.set_input_files("#upload input", small_town)
    expect(app.locator("#message")).to_contain_text("feed.zip, which was not uploaded")
    (tmp_path / "one.toml").write_text(small_town.read_text().replace('["4", "X7"]', '["4"]'))
    app.set_input_files("#upload input", [tmp_path / "one.toml", small_town.with_name("feed.zip")])
    expect(app.locator("#report .eyebrow")).to_contain_text("on 1 route")


def test_the_server_refuses_other_names_other_files_and_large_requests(address):
    def status(method, path, **headers):
        connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
        connection.request(method, path, headers=headers)
        return connection.getresponse().status

    assert status("GET", "/_dash-layout") == 200
    assert status("GET", "/_dash-layout", Host="workshop.example") == 403
    assert status("GET", "/runs/../report.html") == 404
    large = {"Content-Type": "application/json", "Content-Length": str(2 * UPLOAD_BYTES)}
    assert status("POST", "/_dash-update-component", **large) == 413
