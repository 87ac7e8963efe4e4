"""Jobs for worker processes, which must be able to import them."""

import os
import signal
from pathlib import Path

from scenarios.errors import InputError


def add(base, item):
    return base + item


def pid_of(item):
    return os.getpid()


def refuse(item):
    raise InputError(f"item {item}", "second fault")


def die(item):
    os.kill(os.getpid(), signal.SIGKILL)


def die_once(marker: Path, base, item):
    """Kills its own process the first time that it meets item 7."""
    if item == 7 and not marker.exists():
        marker.touch()
        die(item)
    return base + item


class CountsArrivals:
    """Notes in a file each time that it is unpickled."""

    def __init__(self, log: Path):
        self.log = log

    def __setstate__(self, state):
        self.__dict__.update(state)
        with self.log.open("a") as file:
            file.write(f"{os.getpid()}\n")


def second(first, item):
    return item
