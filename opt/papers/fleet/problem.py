"""The fleet instance. Docstrings give the symbols of the PLATON deliverable, section 2.3."""

from collections.abc import Container, Iterable, Iterator
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from opt.papers.points import Table
from scenarios.base import Frozen

Value = Literal["capacity", "emissions", "fuel"]
Minutes = dict[str, NonNegativeFloat]
"""Charging minutes by charger type."""


class Budget(Frozen):
    capital: NonNegativeFloat
    """ucc"""
    operating: NonNegativeFloat | None = None
    """uoc, for what is bought in this year. Without it there is no limit."""


class ChargerType(Frozen):
    power_kw: PositiveFloat
    capital_cost: NonNegativeFloat
    operating_cost: NonNegativeFloat = 0


class BusType(Frozen):
    capacity: PositiveInt
    capital_cost: NonNegativeFloat
    charge_min: Minutes = Field(min_length=1)
    """ct_pbc, for each charger type that the bus can use (C_b)."""
    range_km: PositiveFloat | None = None
    charging: Literal["fast", "single", "two"] = "fast"
    """`fast` charges along the route; `single` only at the depot; `two` also once elsewhere, off peak."""
    cycles: int = Field(default=1, ge=1, le=50)
    """k: a fast-charging bus repeats its charging stops every this many cycles."""
    required_sites: tuple[str, ...] = ()
    """NM_b: these need a suitable station if they lie on a route that gets this type."""

    @model_validator(mode="after")
    def _cycles_need_fast_charging(self) -> Self:
        if self.cycles > 1 and self.charging != "fast":
            raise ValueError('`cycles` applies only to buses with "charging": "fast"')
        return self


class ConventionalType(Frozen):
    capacity: PositiveInt


class Transformer(Frozen):
    output_kw: NonNegativeFloat
    used_kw: NonNegativeFloat = 0
    """oo_q. A transformer that is in use costs nothing to build."""
    capital_cost: NonNegativeFloat = 0


class Site(Frozen):
    """A place for charging stations: a parent node."""

    charger_types: tuple[str, ...] | None = None
    """C_p; all types if left out."""
    old_chargers: dict[str, NonNegativeInt] = Field(default_factory=dict)
    max_chargers: dict[str, NonNegativeInt] = Field(default_factory=dict)
    """uc_pc, old and new together."""
    links: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """cl_qp: the cost of a link to each transformer within reach."""
    old_links: tuple[str, ...] = ()
    """The transformers that feed the site already, and would feed its new stations."""
    night_min: PositiveFloat = 360
    """t_depot: for how long all of a depot's buses are in."""
    charge_min: dict[str, Minutes] = Field(default_factory=dict)
    """Charging times at this site, by bus type, where they differ from the bus type's."""

    @property
    def is_old(self) -> bool:
        return any(self.old_chargers.values()) or bool(self.old_links)


class Stop(Frozen):
    site: str | None = None
    """Left out where no station can stand."""
    km: NonNegativeFloat = 0
    """To the next stop; from the last, back to the first."""


class Charge(Frozen):
    stop: PositiveInt
    """The position in the route's stops, from 1, counting on through a k-cycle bus's further cycles."""
    charger_type: str


class Pattern(Frozen):
    """Where, and on what, the buses of one type on one route charge: SR_rb and c_jrb."""

    depot_charger: str
    charges: tuple[Charge, ...] = ()


class OldBuses(Pattern):
    count: PositiveInt
    cycle_min: PositiveFloat | None = None
    """do_rb, charging included; as for new buses if left out."""

    @property
    def pattern(self) -> Pattern:
        charges = tuple(sorted(self.charges, key=lambda charge: charge.stop))
        return Pattern(depot_charger=self.depot_charger, charges=charges)


class RouteBus(Frozen):
    """One e-bus type on one route."""

    cycle_min: PositiveFloat
    """d_rb, without charging."""
    operating_cost: NonNegativeFloat = 0
    range_km: PositiveFloat | None = None
    drivable: frozenset[tuple[NonNegativeInt, PositiveInt]] | None = None
    """ei: the `[from, to]` positions that one charge covers (0 is the depot). Replaces the range."""
    charge_min: Minutes = Field(default_factory=dict)
    """Charging times on this route, where they differ from the site's and the bus type's."""
    charge_min_per_km: Minutes = Field(default_factory=dict)
    """Added to a charge along the route, for each km since the charge before."""
    old: OldBuses | None = None


class Conventional(Frozen):
    count: NonNegativeInt
    cycle_min: PositiveFloat


class Route(Frozen):
    depot: str
    depot_km: NonNegativeFloat = 0
    """From the depot to the first stop."""
    stops: tuple[Stop, ...] = Field(min_length=1)
    """One cycle, from a terminal, which is not repeated at the end."""
    max_interval_min: PositiveFloat
    weight: PositiveFloat = 1
    conventional: dict[str, Conventional] = Field(default_factory=dict)
    bus_types: dict[str, RouteBus] = Field(default_factory=dict)
    emissions: NonNegativeFloat | Table | None = None
    """co_r: a number for each passenger place, or `[[places, total], ...]`."""
    fuel: NonNegativeFloat | Table | None = None
    """fu_r, written like `emissions`."""

    def site_at(self, position: int) -> str | None:
        return self.stops[(position - 1) % len(self.stops)].site


class Problem(Frozen):
    model: Literal["fleet"] = "fleet"
    description: str = ""
    value: Value = "capacity"
    budgets: tuple[Budget, ...] = Field(min_length=1)
    """One for each year. What a year buys is old in the next."""
    links_per_site: Literal[1, 2] = 1
    charger_types: dict[str, ChargerType]
    bus_types: dict[str, BusType]
    conventional_types: dict[str, ConventionalType]
    transformers: dict[str, Transformer] = Field(default_factory=dict)
    sites: dict[str, Site]
    routes: dict[str, Route] = Field(min_length=1)

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        faults = list(self._equipment_faults())
        for name, route in self.routes.items():
            faults += [f"route {name}: {fault}" for fault in self._route_faults(route)]
        if faults:
            raise ValueError("; ".join(faults))
        return self

    def _equipment_faults(self) -> Iterator[str]:
        for name, bus in self.bus_types.items():
            yield from _unknown(f"bus type {name}: charger type", bus.charge_min, self.charger_types)
            yield from _unknown(f"bus type {name}: site", bus.required_sites, self.sites)
            if name in self.conventional_types:
                yield f"{name} names both an e-bus type and a conventional type"
        for name, site in self.sites.items():
            named = [*(site.charger_types or ()), *site.old_chargers, *site.max_chargers]
            named += [charger for minutes in site.charge_min.values() for charger in minutes]
            yield from _unknown(f"site {name}: charger type", named, self.charger_types)
            yield from _unknown(f"site {name}: transformer", [*site.links, *site.old_links], self.transformers)
            yield from _unknown(f"site {name}: bus type", site.charge_min, self.bus_types)

    def _route_faults(self, route: Route) -> Iterator[str]:
        sites = [route.depot, *(stop.site for stop in route.stops if stop.site is not None)]
        unknown = [
            *_unknown("site", sites, self.sites),
            *_unknown("conventional type", route.conventional, self.conventional_types),
            *_unknown("bus type", route.bus_types, self.bus_types),
        ]
        yield from unknown
        if self.value != "capacity" and getattr(route, self.value) is None:
            yield f"`{self.value}` is needed, as that is the value to be maximised"
        for name in () if unknown else route.bus_types:
            yield from (f"{name}: {fault}" for fault in self._route_bus_faults(route, name))

    def _route_bus_faults(self, route: Route, name: str) -> Iterator[str]:
        bus, variant = self.bus_types[name], route.bus_types[name]
        positions = len(route.stops) * bus.cycles
        yield from _unknown("charger type", [*variant.charge_min, *variant.charge_min_per_km], bus.charge_min)
        if variant.drivable is not None:
            if any(max(pair) > positions for pair in variant.drivable):
                yield f"`drivable` has a position beyond the last, {positions}"
        elif bus.charging == "fast" and not ((variant.range_km or bus.range_km) and any(s.km for s in route.stops)):
            yield "needs `range_km` and the stops' `km`, or `drivable`"
        if variant.old is not None:
            visits: list[tuple[str | None, str]] = [(route.depot, variant.old.depot_charger)]
            visits += [(route.site_at(charge.stop), charge.charger_type) for charge in variant.old.charges]
            stops = [charge.stop for charge in variant.old.charges]
            if max(stops, default=0) > positions or len(set(stops)) < len(stops):
                yield f"old buses must charge at distinct positions from 1 to {positions}"
            for site, charger in visits:
                if charger not in self.chargers_for(name, site):
                    yield f"old buses cannot use {charger} at {site or 'a stop without a site'}"

    def chargers_for(self, bus_type: str, site: str | None) -> list[str]:
        """(7) The charger types that suit both the bus and the site."""
        if site is None:
            return []
        allowed = self.sites[site].charger_types
        return [name for name in self.bus_types[bus_type].charge_min if allowed is None or name in allowed]

    def is_built(self, transformer: str) -> bool:
        in_use = self.transformers[transformer].used_kw > 0
        return in_use or any(transformer in site.old_links for site in self.sites.values())


def _unknown(what: str, names: Iterable[str], known: Container[str]) -> list[str]:
    return [f"{what} {name} is not defined" for name in dict.fromkeys(names) if name not in known]
