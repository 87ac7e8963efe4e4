"""How large a city's report is, how soon it can be used, and how soon the workshop app answers.

Run: python benchmarks/pages.py [FEED [PLAN]]     (needs `chromium` on the PATH; without FEED, only the app)

The report's baseline is a page with Plotly and one empty chart, which no report can beat. The app's is the same
simulation called through the API. Times are medians, with their range.
"""

import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import sync_playwright

import ebusloop
from ebusloop.report.blocks import Chart, Page, Verdict, View
from ebusloop.report.shell import render
from ebusloop.workshop.layout import QUICK_DAYS

REPORT_DAYS = 10
REPEATS = 3
LAPTOP = {"width": 1366, "height": 768}


def clocks():
    """Wall time, and the CPU time of this process and all that it started: browser, server and worker."""
    cpu_s = 0.0
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            cpu_s += sum(process.cpu_times()[:4])
    return np.array([time.perf_counter(), cpu_s])


def timed(action):
    started = clocks()
    action()
    return clocks() - started


def spread(times_s):
    wall_s, cpu_s = np.transpose(times_s)
    return f"{np.median(wall_s):.1f} s ({wall_s.min():.1f} to {wall_s.max():.1f}; CPU {np.median(cpu_s):.1f} s)"


def open_page(browser, path):
    """Seconds until the first chart is drawn, and until it shows its last view if it has several."""
    with browser.new_context(viewport=LAPTOP) as context:
        page = context.new_page()
        started = clocks()
        page.goto(path.as_uri())
        chart = page.wait_for_selector(".chart[data-shown]", state="attached")
        drawn_s = clocks() - started
        if last := max(len(chart.query_selector_all("option")) - 1, 0):
            chart.query_selector("select").select_option(index=last)
            page.wait_for_selector(f".chart[data-shown='{last}']")
        return drawn_s, clocks() - started


def measure_report(browser, folder, feed, plan):
    world = ebusloop.load(feed)
    result = ebusloop.simulate(world, plan or ebusloop.plan(world), days=REPORT_DAYS, workers=1)
    started_s = time.process_time()
    report = result.report_html()
    print(f"{result.name}, {len(result.plan.buses)} buses: rendered in {time.process_time() - started_s:.1f} CPU s")
    empty = Chart("empty", "", [View({"data": [], "layout": {}})])
    for name, html in (("report", report), ("baseline", render(Page("", "", Verdict("", blocks=[empty]))))):
        path = folder / f"{name}.html"
        path.write_text(html, encoding="utf-8")
        drawn_s, chosen_s = zip(*(open_page(browser, path) for _ in range(REPEATS)), strict=True)
        print(f"{name}: {path.stat().st_size / 1e6:.1f} MB, drawn {spread(drawn_s)}, last view {spread(chosen_s)}")


def stress(page, temperature_c):
    """From the click until the new battery chart is drawn."""
    page.locator("#temperature input").fill(str(temperature_c))
    page.keyboard.press("Tab")
    shown = f"#report:not([data-run='{page.get_attribute('#report', 'data-run')}']) #bus-charge[data-shown]"
    return timed(lambda: (page.click("#stress"), page.wait_for_selector(shown, state="attached")))


def measure_app(browser, folder):
    command = [sys.executable, "-m", "ebusloop", "serve", "--port", "0", "--workers", "1", "--out", str(folder)]
    temperatures_c = range(0, -REPEATS, -1)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            page = browser.new_page(viewport=LAPTOP)
            page.goto(re.search(r"http\S+", server.stdout.readline())[0])
            first_s = timed(lambda: page.wait_for_selector("#report h1", timeout=900_000))
            plan = folder / "runs" / page.get_attribute("#report", "data-run")
            times_s = [stress(page, temperature_c) for temperature_c in temperatures_c]
        finally:
            server.terminate()
    print(f"app: first starting plan after {spread([first_s])}, stress test {spread(times_s)}")
    worlds = [ebusloop.load(settings={"weather.temperature_c": temperature_c}) for temperature_c in temperatures_c]
    times_s = [
        timed(lambda world=world: ebusloop.simulate(world, plan, days=QUICK_DAYS, workers=1)) for world in worlds
    ]
    print(f"baseline: ebusloop.simulate {spread(times_s)}")


def main(feed=None, plan=None):
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        if feed:
            measure_report(browser, Path(scratch), feed, plan)
        measure_app(browser, Path(scratch) / "workshop")


if __name__ == "__main__":
    main(*sys.argv[1:])
