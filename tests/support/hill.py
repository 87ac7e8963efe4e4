"""A made-up town of two routes and 14 trips, with a yard about 1 km from Central Station (S1)."""

from pathlib import Path

import pytest

import ebusloop
from ebusloop.cli import main

FEED = Path(__file__).with_name("hill_town")
SCENARIO = f"""\
format_version = 1
[network]
feed = '{FEED}'
[depots.yard]
lat = 51.6025
lon = 9.1635
[planning]
effort = 0.1
[vehicles.solo]
battery_kwh = 120
"""


def write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def hill(folder, settings=None, more=""):
    """`more` continues the scenario file, in the table of its vehicle."""
    return ebusloop.load(write(folder / "s.toml", SCENARIO + more), settings=settings)


def warnings_of(world):
    return [note.text for note in world.notes if note.kind == "warning"]


def run_command(capsys, *arguments):
    """The status, and all that was printed, on one line."""
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return ended.value.code, " ".join("".join(capsys.readouterr()).split())
