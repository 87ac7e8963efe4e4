"""What a strategy decides: which bus runs which trips, and where and when it may charge."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StopPlug:
    """A plug that the bus uses for the whole of its dwell at a stop."""

    stop_index: int
    """The position of the stop in the trip, from 0."""
    charger: str


@dataclass(frozen=True)
class Drive:
    trip: int
    stop_plugs: tuple[StopPlug, ...] = ()


@dataclass(frozen=True)
class Window:
    """A time in which a plug is the bus's own and power may flow, at a terminal, listed site or depot.

    The bus must be able to get there and connect by `start_s`, and to reach its next trip from `end_s`.
    """

    site: str
    charger: str
    start_s: float
    end_s: float
    fill: bool = False
    """Take all that the window gives, rather than what is cheapest for the day."""
    stretch: bool = False
    """The scheduler may widen it while the bus is there and the plug is free."""


@dataclass(frozen=True)
class DepotStay:
    """A return to the bus's own depot. The scheduler decides when it charges there, and on how many plugs."""

    charger: str | None = None
    """Default: the depot's own type."""


Step = Drive | Window | DepotStay


@dataclass(frozen=True)
class Rota:
    """One bus's day. It starts from the depot with a full battery, and ends with the overnight `DepotStay`."""

    vehicle: str
    depot: str
    steps: tuple[Step, ...]

    @property
    def trips(self) -> tuple[int, ...]:
        return tuple(step.trip for step in self.steps if isinstance(step, Drive))
