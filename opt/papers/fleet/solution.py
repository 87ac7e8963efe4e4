"""What the fleet model reports. Every record names its year, counted from 1."""

from opt.papers.instances import Solution
from scenarios.base import Frozen


class Year(Frozen):
    year: int
    value: float
    bound: float | None
    """The most value that this year's budget could buy, after the years before."""
    capital_cost: float
    operating_cost: float
    new_buses: int
    new_chargers: int
    electric_buses: int
    conventional_buses: int


class Purchase(Frozen):
    """New e-buses of one type for one route."""

    year: int
    route: str
    bus_type: str
    count: int
    depot_charger: str
    cycle_min: float
    """Charging included."""


class ChargingStop(Frozen):
    """Where the buses of a purchase charge along their route."""

    year: int
    route: str
    bus_type: str
    stop: int
    site: str
    charger_type: str
    charge_min: float


class Station(Frozen):
    """The chargers of one type at one site at the end of a year."""

    year: int
    site: str
    charger_type: str
    new: int
    total: int
    busy: float
    """How many of them the model expects to be in use on average: BN before rounding."""


class Link(Frozen):
    year: int
    site: str
    transformer: str


class TransformerLoad(Frozen):
    year: int
    transformer: str
    new: bool
    load_kw: float
    output_kw: float


class RouteState(Frozen):
    """A route at the end of a year."""

    year: int
    route: str
    new_capacity: int
    value: float
    electric_buses: int
    conventional_buses: int
    interval_min: float | None
    electric_interval_min: float | None


class Vehicles(Frozen):
    """The vehicles of one type on one route at the end of a year."""

    year: int
    route: str
    vehicle_type: str
    electric: bool
    capacity: int
    count: int


class FleetSolution(Solution):
    """`objective` and `bound` are sums over the years, each of which is solved in its turn."""

    model: str = "fleet"
    years: tuple[Year, ...] = ()
    routes: tuple[RouteState, ...] = ()
    purchases: tuple[Purchase, ...] = ()
    charging_stops: tuple[ChargingStop, ...] = ()
    stations: tuple[Station, ...] = ()
    links: tuple[Link, ...] = ()
    transformers: tuple[TransformerLoad, ...] = ()
    vehicles: tuple[Vehicles, ...] = ()

    def mix(self, route: str, year: int | None = None) -> dict[str, int]:
        """A route's vehicles by type, as the timetable model takes them; by default after the last year."""
        year = len(self.years) if year is None else year
        return {row.vehicle_type: row.count for row in self.vehicles if (row.route, row.year) == (route, year)}
