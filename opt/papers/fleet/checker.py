"""Checks a fleet solution against constraints (1)-(12), year by year, without a solver."""

import math
from collections import defaultdict
from collections.abc import Iterator

from opt.papers.fleet import formulas
from opt.papers.fleet.problem import Charge, Pattern, Problem
from opt.papers.fleet.solution import FleetSolution
from opt.papers.fleet.year import Decisions, Order, following_year

TOLERANCE = 1e-5


def check(problem: Problem, solution: FleetSolution) -> list[str]:
    """What is wrong with the solution; nothing if it is sound."""
    value = 0.0
    for year in range(1, len(problem.budgets) + 1):
        decisions = stated_decisions(problem, solution, year)
        if faults := list(_check_choices(decisions)) or violations(decisions):
            return [f"year {year}: {fault}" for fault in faults]
        value += sum(map(decisions.value, problem.routes))
        problem = following_year(decisions)
    if solution.objective is None or not math.isclose(value, solution.objective, rel_tol=1e-9, abs_tol=1e-9):
        return [f"the value is {value:g}, not {solution.objective}"]
    return []


def stated_decisions(problem: Problem, solution: FleetSolution, year: int) -> Decisions:
    """One year's decisions as the solution states them. `problem` is the state at the start of that year."""
    charges, links = defaultdict(list), defaultdict(list)
    for row in sorted(solution.charging_stops, key=lambda row: row.stop):
        charges[row.year, row.route, row.bus_type].append(Charge(stop=row.stop, charger_type=row.charger_type))
    orders: dict[str, dict[str, Order]] = defaultdict(dict)
    for purchase in solution.purchases:
        if purchase.year == year:
            along = tuple(charges[year, purchase.route, purchase.bus_type])
            pattern = Pattern(depot_charger=purchase.depot_charger, charges=along)
            orders[purchase.route][purchase.bus_type] = Order(purchase.count, pattern)
    for link in solution.links:
        if link.year == year:
            links[link.site].append(link.transformer)
    chargers = {(row.site, row.charger_type): row.new for row in solution.stations if row.year == year and row.new}
    return Decisions(problem, dict(orders), chargers, {site: tuple(names) for site, names in links.items()})


def _check_choices(decisions: Decisions) -> Iterator[str]:
    """Everything that is chosen was on offer. The formulas rely on this."""
    problem = decisions.problem
    for route, orders in decisions.orders.items():
        for name, order in orders.items():
            if route not in problem.routes or name not in problem.routes[route].bus_types or order.count < 1:
                yield f"route {route} cannot get {order.count} of {name}"
                continue
            service = decisions.service(route, name)
            visits: list[tuple[str | None, str]] = [(service.route.depot, order.pattern.depot_charger)]
            visits += [(service.route.site_at(each.stop), each.charger_type) for each in order.pattern.charges]
            for site, charger in visits:
                if charger not in problem.chargers_for(name, site):
                    yield f"(7) {name} on route {route} cannot use {charger} at {site}"
    for (site, charger), count in decisions.chargers.items():
        if site not in problem.sites or charger not in problem.charger_types or count < 0:
            yield f"(7) {site} cannot get {count} of {charger}"
        elif (allowed := problem.sites[site].charger_types) is not None and charger not in allowed:
            yield f"(7) {charger} cannot stand at {site}"
    for site, names in decisions.links.items():
        if site not in problem.sites or not set(names) <= set(problem.sites[site].links):
            yield f"(12) {site} cannot be linked to {', '.join(names)}"


def violations(decisions: Decisions) -> list[str]:
    """The constraints that one year's decisions break, each with its number."""
    faults = [*_check_budgets(decisions), *_check_stations(decisions), *_check_power(decisions)]
    for route in decisions.orders:
        faults += [*_check_service(decisions, route), *_check_charging(decisions, route)]
    return faults


def _check_budgets(decisions: Decisions) -> Iterator[str]:
    budget = decisions.problem.budgets[0]
    for label, cost, limit in (
        ("(1) capital", decisions.capital_cost(), budget.capital),
        ("(2) operating", decisions.operating_cost(), budget.operating),
    ):
        if limit is not None and cost > limit * (1 + 1e-9) + TOLERANCE:
            yield f"{label} cost {cost:,.0f} exceeds the budget of {limit:,.0f}"


def _check_service(decisions: Decisions, name: str) -> Iterator[str]:
    problem, new_capacity = decisions.problem, decisions.new_capacity(name)
    route = problem.routes[name]
    smallest = min(problem.bus_types[bus_type].capacity for bus_type in decisions.orders[name])
    if new_capacity > formulas.conventional_places(problem, route) + smallest - 1:
        yield f"(3) route {name} gets a whole e-bus more than it has places to replace"
    if new_capacity < min(formulas.conventional_capacities(problem, route).values(), default=math.inf):
        yield f"(4) the {new_capacity} new places on route {name} replace no vehicle"
    interval_min = 1 / decisions.departures_per_min(name)
    if interval_min > route.max_interval_min * (1 + TOLERANCE):
        yield f"(6) route {name} runs every {interval_min:.2f} min, not every {route.max_interval_min:g}"


def _check_charging(decisions: Decisions, route: str) -> Iterator[str]:
    for name, order in decisions.orders[route].items():
        service = decisions.service(route, name)
        stops = [charge.stop for charge in order.pattern.charges]
        if len(set(stops) & set(service.positions)) < len(stops) or not service.reaches(order.pattern):
            yield f"(8) {name} cannot run route {route} by charging at the stops {stops}"
        if (old := service.route.bus_types[name].old) is not None and old.pattern != order.pattern:
            yield f"(7) new and old {name} on route {route} charge in different ways"
        for site in service.required_sites():
            usable = decisions.problem.bus_types[name].charge_min
            if not any(decisions.total_chargers(site, charger) for charger in usable):
                yield f"(10) {name} on route {route} needs a station at {site}"


def _check_stations(decisions: Decisions) -> Iterator[str]:
    for site, charger in decisions.chargers:
        most = decisions.problem.sites[site].max_chargers.get(charger, math.inf)
        if decisions.total_chargers(site, charger) > most:
            yield f"(9) {site} has room for only {most} of {charger}"
    for (site, charger), busy in decisions.busy_chargers().items():
        total, needed = decisions.total_chargers(site, charger), formulas.round_mostly_up(busy - TOLERANCE)
        if total < max(needed, 1):
            yield f"({11 if needed else 7}) {site} needs {max(needed, 1)} of {charger} and has {total}"


def _check_power(decisions: Decisions) -> Iterator[str]:
    problem = decisions.problem
    for name, added_kw in decisions.added_kw().items():
        transformer = problem.transformers[name]
        if transformer.used_kw + added_kw > transformer.output_kw + TOLERANCE:
            yield f"(5) {name} would carry {transformer.used_kw + added_kw:g} of {transformer.output_kw:g} kW"
    opened = {site for site, _ in decisions.chargers if not problem.sites[site].is_old}
    for site in sorted({*opened, *decisions.links}):
        links, wanted = decisions.links.get(site, ()), problem.links_per_site if site in opened else 0
        if len(links) != wanted or len(set(links)) != wanted:
            yield f"(12) {site} has {len(set(links))} new links instead of {wanted}"
