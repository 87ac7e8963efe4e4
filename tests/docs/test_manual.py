"""The manual's examples run, and the links, keys and options that it names exist."""

import json
import os
import re
import shlex
import subprocess
import sys
import textwrap
import tomllib
from itertools import groupby
from pathlib import Path

import jsonschema
import pytest

import ebusloop
from scenarios.io.stored.schemas import scenario_schema
from tests.support.interface import command_flags

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
_FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
# One process plays a whole page, so that its Python blocks share their names.
_PLAYER = """
import json, subprocess, sys
names = {"__name__": "__main__"}
for language, code in json.loads(sys.argv[1]):
    if language == "python":
        exec(compile(code, "<the page>", "exec"), names)
    elif status := subprocess.run(["bash", "-exc", code]).returncode:
        sys.exit(f"The last command exited with {status}.")
"""


def blocks(page, *languages):
    found = _FENCE.findall(page.read_text(encoding="utf-8"))
    return [(language, textwrap.dedent(code)) for _, language, code in found if language in languages]


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(ROOT).as_posix())


@each([page for page in PAGES if blocks(page, "sh", "python")])
def test_examples_run(page, tmp_path):
    runs = groupby(blocks(page, "sh", "python"), key=lambda block: block[0])
    steps = [(language, "".join(code for _, code in run)) for language, run in runs]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    played = subprocess.run(
        [sys.executable, "-c", _PLAYER, json.dumps(steps)],
        cwd=tmp_path,
        env=os.environ | {"PATH": path, "LOKY_MAX_CPU_COUNT": "1"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert played.returncode == 0, played.stdout[-2000:] + played.stderr[-3000:]


def headings(page):
    titles = re.findall(r"(?m)^#+ (.+)$", _FENCE.sub("", page.read_text(encoding="utf-8")))
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@each(PAGES)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)`[^`]*`|\$\$.*?\$\$", "", _FENCE.sub("", page.read_text(encoding="utf-8")))
    links = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose)
    targets = [(page.parent / file if file else page, anchor) for file, anchor in links]
    assert [(to, anchor) for to, anchor in targets if not to.exists() or (anchor and anchor not in headings(to))] == []


@each([page for page in PAGES if blocks(page, "toml")])
def test_scenario_examples_fit_the_schema(page):
    for _, code in blocks(page, "toml"):
        jsonschema.validate(json.loads(json.dumps(tomllib.loads(code), default=str)), scenario_schema())


@each([page for page in PAGES if blocks(page, "console")])
def test_commands_that_are_only_shown_use_real_options(page):
    flags, shown = command_flags(), "".join(code for _, code in blocks(page, "console")).replace("\\\n", " ")
    for line in re.findall(r"(?m)^(?:\$ )?(?:\S*/)?ebusloop ([a-z].*)$", shown):
        name, *words = shlex.split(line, comments=True)
        assert {word for word in words if word.startswith("--")} <= {*flags[name], "--help"}, line


def test_the_reference_names_every_command_option_and_function():
    text = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    flags = command_flags()
    words = {*(f"ebusloop {name}" for name in flags), *(f for own in flags.values() for f in own), *ebusloop.__all__}
    assert sorted(word for word in words if not re.search(rf"`{word}\b", text)) == []
