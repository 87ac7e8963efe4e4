"""What the depot model reports. Times are minutes after midnight, and money is for one day."""

from opt.papers.instances import Solution
from scenarios.base import Frozen


class BusChoice(Frozen):
    bus: str
    battery: str
    mean_arrival_kwh: float
    wear_cost: float


class Stay(Frozen):
    """A bus's time in the depot after one of its trips (counted from 1)."""

    bus: str
    trip: int
    arrive_min: float
    depart_min: float
    arrival_kwh: float
    departure_kwh: float
    charge_min: float


class Interval(Frozen):
    """A stretch of the day in which no bus comes or goes, and price and supply stay the same."""

    start_min: float
    end_min: float
    price: float
    usable_chargers: int
    used_min: float
    unused_min: float


class Charging(Frozen):
    """How long one bus charges within one interval."""

    bus: str
    start_min: float
    end_min: float
    charge_min: float


class Session(Frozen):
    """One unbroken charge on one plug (counted from 1). It may end after midnight, past minute 1,440."""

    plug: int
    bus: str
    start_min: float
    end_min: float


class DepotSolution(Solution):
    model: str = "depot"
    connection_kw: float | None = None
    charger_type: str | None = None
    chargers: int | None = None
    costs: dict[str, float] = {}
    """`connection`, `chargers`, `wear` and `energy`."""
    unused_min: float | None = None
    """Charger minutes that the grid could have fed and no bus took."""
    used_share: float | None = None
    buses: tuple[BusChoice, ...] = ()
    stays: tuple[Stay, ...] = ()
    intervals: tuple[Interval, ...] = ()
    charging: tuple[Charging, ...] = ()
    sessions: tuple[Session, ...] = ()
