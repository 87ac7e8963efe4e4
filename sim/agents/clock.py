"""Waiting on the SimPy clock."""

from collections.abc import Callable, Generator

from simpy import Environment, Event, Timeout
from simpy.events import NORMAL

Process = Generator[Event, object, None]

MOMENT_S = 0.05
"""Times this close are the same to the agents."""


class Alarm(Event):
    """An event that several causes may set off. The first counts."""

    def ring(self, delay_s: float = 0.0) -> None:
        if not self.triggered:
            self._ok, self._value = True, None
            self.env.schedule(self, NORMAL, delay_s)


def call_at(env: Environment, time_s: float, action: Callable[[], object]) -> None:
    Timeout(env, max(time_s - env.now, 0.0)).callbacks.append(lambda _: action())
