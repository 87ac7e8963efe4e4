"""Turns each year's decisions into the reported records."""

from collections.abc import Iterator, Sequence

from opt.papers.fleet import solution as records
from opt.papers.fleet.year import Decisions


def report(years: Sequence[Decisions], bounds: Sequence[float | None]) -> records.FleetSolution:
    numbered = list(enumerate(years, start=1))
    totals = tuple(_year(year, decisions, bounds[year - 1]) for year, decisions in numbered)
    value = sum(each.value for each in totals)
    bound = None if None in bounds else sum(each or 0.0 for each in bounds)
    proven = bound is not None and bound - value <= 1e-7 * max(value, 1)
    return records.FleetSolution(
        status="optimal" if proven else "feasible",
        objective=value,
        bound=value if proven else bound,
        years=totals,
        routes=tuple(_route(year, each, route) for year, each in numbered for route in each.problem.routes),
        purchases=tuple(row for year, each in numbered for row in _purchases(year, each)),
        charging_stops=tuple(row for year, each in numbered for row in _charging_stops(year, each)),
        stations=tuple(row for year, each in numbered for row in _stations(year, each)),
        links=tuple(
            records.Link(year=year, site=site, transformer=name)
            for year, each in numbered
            for site, names in each.links.items()
            for name in names
        ),
        transformers=tuple(row for year, each in numbered for row in _transformers(year, each)),
        vehicles=tuple(row for year, each in numbered for row in _vehicles(year, each)),
    )


def _year(year: int, decisions: Decisions, bound: float | None) -> records.Year:
    routes = [_route(year, decisions, route) for route in decisions.problem.routes]
    return records.Year(
        year=year,
        value=sum(route.value for route in routes),
        bound=bound,
        capital_cost=decisions.capital_cost(),
        operating_cost=decisions.operating_cost(),
        new_buses=sum(order.count for orders in decisions.orders.values() for order in orders.values()),
        new_chargers=sum(decisions.chargers.values()),
        electric_buses=sum(route.electric_buses for route in routes),
        conventional_buses=sum(route.conventional_buses for route in routes),
    )


def _route(year: int, decisions: Decisions, route: str) -> records.RouteState:
    per_min, electric_per_min = decisions.departures_per_min(route), decisions.electric_per_min(route)
    return records.RouteState(
        year=year,
        route=route,
        new_capacity=decisions.new_capacity(route),
        value=decisions.value(route),
        electric_buses=sum(buses.count for buses in decisions.electric(route).values()),
        conventional_buses=sum(decisions.conventional_left(route).values()),
        interval_min=1 / per_min if per_min else None,
        electric_interval_min=1 / electric_per_min if electric_per_min else None,
    )


def _purchases(year: int, decisions: Decisions) -> Iterator[records.Purchase]:
    for route, orders in decisions.orders.items():
        for name, order in orders.items():
            yield records.Purchase(
                year=year,
                route=route,
                bus_type=name,
                count=order.count,
                depot_charger=order.pattern.depot_charger,
                cycle_min=decisions.service(route, name).cycle_min(order.pattern),
            )


def _charging_stops(year: int, decisions: Decisions) -> Iterator[records.ChargingStop]:
    for route, orders in decisions.orders.items():
        for name, order in orders.items():
            service = decisions.service(route, name)
            for charge, minutes in zip(order.pattern.charges, service.charge_times_min(order.pattern), strict=True):
                yield records.ChargingStop(
                    year=year,
                    route=route,
                    bus_type=name,
                    stop=charge.stop,
                    site=service.site_of(charge.stop),
                    charger_type=charge.charger_type,
                    charge_min=minutes,
                )


def _stations(year: int, decisions: Decisions) -> Iterator[records.Station]:
    busy = decisions.busy_chargers()
    for site in decisions.problem.sites:
        for name in decisions.problem.charger_types:
            if total := decisions.total_chargers(site, name):
                yield records.Station(
                    year=year,
                    site=site,
                    charger_type=name,
                    new=decisions.chargers.get((site, name), 0),
                    total=total,
                    busy=busy.get((site, name), 0.0),
                )


def _transformers(year: int, decisions: Decisions) -> Iterator[records.TransformerLoad]:
    problem, added_kw = decisions.problem, decisions.added_kw()
    for name, transformer in problem.transformers.items():
        if load_kw := transformer.used_kw + added_kw.get(name, 0.0):
            yield records.TransformerLoad(
                year=year,
                transformer=name,
                new=not problem.is_built(name),
                load_kw=load_kw,
                output_kw=transformer.output_kw,
            )


def _vehicles(year: int, decisions: Decisions) -> Iterator[records.Vehicles]:
    problem = decisions.problem
    for route in problem.routes:
        electric = {name: buses.count for name, buses in decisions.electric(route).items()}
        for name, count in (electric | decisions.conventional_left(route)).items():
            kind = problem.bus_types[name] if name in electric else problem.conventional_types[name]
            yield records.Vehicles(
                year=year,
                route=route,
                vehicle_type=name,
                electric=name in electric,
                capacity=kind.capacity,
                count=count,
            )
