"""What lies ahead of each bus, and the sessions that answer it. Trips and times are given; only charging is open."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from scenarios.base import Status
from scenarios.config.equipment import Charger
from scenarios.model.steps import Steps, mean_between


class Bank(NamedTuple):
    """The plugs of one charger type at one site."""

    site: str
    charger: str


class Stay(NamedTuple):
    """A bus's time at a site with plugs."""

    id: int
    start_s: float
    """The earliest that power could flow."""
    end_s: float
    used_kwh: float
    """Since the end of the bus's stay before, or since now, until `start_s`."""
    idle_kwh: float
    """Drawn during the stay."""
    wanted_kwh: float
    """The level that the plan would have it leave with."""
    bank: Bank | None
    """Where it can be booked. None: its bookings stand, and give up to `booked_kwh`."""
    kw: float = 0.0
    """What its battery takes there."""
    booked_kwh: float = 0.0
    plug: int | None = None
    """The plug that it is on now."""
    overnight: bool = False


class BusAhead(NamedTuple):
    level_kwh: float
    ceiling_kwh: float
    floor_kwh: float
    withdraw_kwh: float
    """It drops a trip rather than go under this."""
    stays: tuple[Stay, ...]


class Supply(NamedTuple):
    """What a site's chargers may draw: `headroom_kw`, but at most `cut_kw` until `cut_end_s`."""

    headroom_kw: Steps
    cut_kw: float = 0.0
    cut_end_s: float = -float("inf")

    def mean_kw(self, start_s: float, end_s: float, most_kw: float) -> float:
        """What a load of `most_kw` would get over this time."""
        middle_s = min(max(self.cut_end_s, start_s), end_s)
        mean_kw = 0.0
        for from_s, until_s, top_kw in ((start_s, middle_s, min(most_kw, self.cut_kw)), (middle_s, end_s, most_kw)):
            if until_s > from_s:
                drawn_kw = tuple((minute, min(kw, top_kw)) for minute, kw in self.headroom_kw)
                mean_kw += float(mean_between(drawn_kw, from_s, until_s)) * (until_s - from_s) / (end_s - start_s)
        return mean_kw


@dataclass(frozen=True)
class Problem:
    buses: tuple[BusAhead, ...]
    chargers: Mapping[str, Charger]
    plugs: Mapping[Bank, Mapping[int, float]]
    """By plug number, the earliest time at which it can give power."""
    supplies: Mapping[str, Supply] = field(default_factory=dict)
    """By site. A site that is missing has no limit."""

    def stays(self) -> Iterator[Stay]:
        return (stay for bus in self.buses for stay in bus.stays)

    def stays_by_bank(self) -> dict[Bank, list[Stay]]:
        """The stays that can be booked."""
        found: dict[Bank, list[Stay]] = {}
        for stay in self.stays():
            if stay.bank is not None and stay.end_s > stay.start_s and stay.kw > 0:
                found.setdefault(stay.bank, []).append(stay)
        return found


class Session(NamedTuple):
    stay: int
    bank: Bank
    plug: int
    start_s: float
    end_s: float
    start_kwh: float
    end_kwh: float


@dataclass(frozen=True)
class Solution:
    status: Status
    """Never `optimal`: the order of the buses on each plug comes from a rule."""
    sessions: tuple[Session, ...] = ()
    short_kwh: tuple[float, ...] = ()
    """For each bus, how far under its floor it is still expected to get."""
