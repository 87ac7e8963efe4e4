"""The folder that `check --out` writes."""

import csv
import json
import re

import ebusloop
from tests.support.cases import CASES
from tests.support.feeds import ROWS, write_feed
from tests.support.pages import HOSTILE_STOP


def views_in(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return [json.loads(text) for text in re.findall(r'<script type="application/json">(\{"figure.*?)</script>', page)]


def test_a_stray_stop_is_on_the_map_and_in_the_table(tmp_path):
    summary = ebusloop.check(CASES / "stray-stop" / "scenario.toml", out=tmp_path)
    assert json.loads((tmp_path / "summary.json").read_bytes()) == summary
    routes, stop = views_in(tmp_path)[0]["figure"]["data"]
    assert stop["hovertext"][0].startswith("Stop X (X)")
    assert stop["x"][0] - routes["x"][0] == 12  # Halfway between its neighbours, at 8 and 16 km.
    rows = csv.DictReader((tmp_path / "findings.csv").read_text(encoding="utf-8").splitlines())
    assert [(row["id"], row["file"], row["row"]) for row in rows if row["kind"] == "repaired"] == [
        ("X", "stops.txt", "4")
    ]


def test_duplicates_are_drawn_along_their_routes(tmp_path):
    ebusloop.check(CASES / "duplicate-trips" / "scenario.toml", out=tmp_path)
    _, duplicates = views_in(tmp_path)[0]["figure"]["data"]
    assert set(duplicates["hovertext"]) == {"Route 1: 3 trips"}


def test_a_feeds_text_stays_text(tmp_path):
    stop_times = [[*row[:3], HOSTILE_STOP if row[3] == "M" else row[3], *row[4:]] for row in ROWS["stop_times"]]
    ebusloop.check(write_feed(tmp_path / "feed", stop_times=stop_times), out=tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;alert(1)" in page and HOSTILE_STOP not in page
