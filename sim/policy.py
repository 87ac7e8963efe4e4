"""The interface between the simulator and a charging policy. A policy sees only copies of the state.

The simulator enforces plugs, curves and grid limits whatever a policy asks. Holding a departure for charge that a
bus needs, calling a spare and dropping a trip are the dispatcher's job, and the same under every policy.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple

from scenarios.model.world import World
from scenarios.plan.plan import Plan


class Step(NamedTuple):
    """Charge to `target_kwh` by `end_s`, from the end of the step before."""

    end_s: float
    target_kwh: float
    kw: float = math.inf
    """Infinite: at full power. Else at the even rate that gets there, of which this much is served first."""
    leeway_kwh: float = 0.0
    """How much of the target may be left for later, rather than raise the site's peak."""


class Booking(NamedTuple):
    """One planned session. Power may flow from `start_s`; connecting comes before."""

    charger: str
    start_s: float
    steps: tuple[Step, ...]
    plug: int | None = None
    start_kwh: float = 0.0
    """A bus that has less than this beforehand is behind."""
    end_kwh: float = math.inf
    """The level that the plan expects afterwards. The last target may be higher."""


class Layover(NamedTuple):
    """A bus's time at a site with plugs, as planned."""

    id: int
    site: str
    kind: Literal["stop", "layover", "overnight"]
    """`stop` is a dwell in the middle of a trip."""
    arrive_s: float
    leave_s: float
    arrive_kwh: float
    leave_kwh: float
    used_kwh: float
    """Nominal use from leaving the bus's previous `Layover`, or pulling out, until arriving at this one."""
    bookings: tuple[Booking, ...]


class BusView(NamedTuple):
    """A bus standing at a site with plugs."""

    bus: str
    now_s: float
    level_kwh: float
    layover: Layover
    """With today's bookings, and the time at which the bus is to leave today."""
    need_kwh: float
    """To leave with, so that its later bookings see it through today. Overnight: its morning level."""
    want_kwh: float
    """To leave with: its planned level, or `need_kwh` if that is more."""
    ceiling_kwh: float
    least_kwh: float
    """The smallest charge that is worth asking for. Next to nothing if it is on a plug, or might not reach the next."""
    turnover_s: float
    """The time that it takes here from power to one bus until power to the next."""
    waiting_kw: float
    """What it draws while it stands here."""
    hours_to: Callable[[float], float]
    """The hours that it takes from now to a level, at the full power of the site's fastest plug."""


class Request(NamedTuple):
    """A wish for a plug. It ends with its last step, or at that step's target if it is at full power."""

    steps: tuple[Step, ...]
    start_s: float = -math.inf
    """When power should start to flow. Default: as soon as possible."""
    claim: Literal["booked", "normal", "optional"] = "normal"
    """`booked` displaces the others; `optional` only takes a plug that nobody else wants."""
    charger: str | None = None
    """The type of plug to take if it can. Default: the fastest."""
    plug: int | None = None
    """The plug to take if it is free."""


class Outage(NamedTuple):
    site: str
    plug: int | None
    """None for a power cut."""
    start_s: float
    end_s: float
    grid_share: float = 0.0
    """In a power cut, the share of the site's power that is left."""


class BusOutlook(NamedTuple):
    """What lies ahead of a bus."""

    bus: int
    """Its position in `plan.buses`."""
    layovers: tuple[Layover, ...]
    """Those still to come, with today's bookings. The first may have begun."""
    arrive_s: float
    """When it is expected at the first; now, if it is there."""
    arrive_kwh: float
    """The level that it is expected to have then."""
    plug: int | None
    """The plug that it is on."""


class DayState(NamedTuple):
    """The system just after something went wrong."""

    now_s: float
    reason: Literal["outage", "shortfall"]
    site: str
    """Where it happened."""
    temperature_c: float
    outages: tuple[Outage, ...]
    """Those in force. Their ends are known."""
    buses: tuple[BusOutlook, ...]
    """The electric buses with a layover still to come."""
    note: Callable[[str], None]
    """Adds a line to the day's `notes`."""


class Policy:
    """Decides when and how fast buses charge. It must be picklable, and keep nothing from one day to the next."""

    every_layover: bool = True
    """False: ask only at layovers with a booking, overnight, and where a bus has less than it wants."""
    replans: bool = False
    """Whether to call `replan`."""

    def start_day(self, world: World, plan: Plan) -> None:
        """Called before each day."""

    def request(self, bus: BusView) -> Request | None:
        """Called when a bus arrives, and again whenever its request ends. None: it charges no more here."""
        raise NotImplementedError

    def replan(self, state: DayState) -> Mapping[int, Sequence[Booking]]:
        """New bookings by `Layover.id`. They replace those of that layover, also if it has begun."""
        return {}
