"""Waiting on the SimPy clock. A city's day has tens of thousands of waits, so these are lean."""

from collections.abc import Callable, Generator

from simpy import Environment, Event, Timeout

Process = Generator[Event, object, None]

MOMENT_S = 0.05
"""Times this close are the same to the agents."""


class Clock(Environment):
    now = 0.0
    """A plain attribute, as it is read far more often than it changes."""

    def __init__(self, start_s: float) -> None:
        super().__init__(start_s)
        self.now = start_s

    def step(self) -> None:
        self.now = self.peek()
        super().step()

    def move_to(self, time_s: float) -> None:
        """To a time up to that of the next event."""
        if time_s > self.now:
            self.now = self._now = time_s

    def call_at(self, time_s: float, action: Callable[[], None]) -> None:
        Timeout(self, max(time_s - self.now, 0.0)).callbacks.append(lambda _: action())


class Alarm(Event):
    """An event that several causes may set off. The first counts."""

    _ok = True
    _value = None
    _has_rung = False

    def __init__(self, env: Environment) -> None:
        self.env, self.callbacks = env, []

    def ring(self) -> None:
        """Its process goes on once the running one has yielded."""
        if not self._has_rung:
            self._has_rung = True
            self.env.schedule(self)

    def ring_now(self, _: Event | None = None) -> None:
        """Its process goes on at once. Not to be called from a process."""
        if not self._has_rung:
            self._has_rung = True
            for callback in self.callbacks:
                callback(self)

    def ring_at(self, time_s: float) -> None:
        Timeout(self.env, max(time_s - self.env.now, 0.0)).callbacks.append(self.ring_now)
