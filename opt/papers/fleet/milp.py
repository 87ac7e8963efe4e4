"""The MILP of one year. Numbers in brackets are the equations in docs/models/fleet.md."""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from opt.papers.fleet.formulas import FORGIVEN, Service
from opt.papers.fleet.menu import Menu
from opt.papers.fleet.problem import Problem
from opt.papers.fleet.year import Decisions, Order, StationKey
from opt.solver import Model

Menus = dict[str, Menu]


def formulate(problem: Problem, menus: Menus) -> Model:
    """The most value within the first budget of `problem`."""
    model = pyo.ConcreteModel()
    model.rows = pyo.ConstraintList()
    variants = [(route, index) for route, menu in menus.items() for index in range(len(menu.variants))]
    bands = [(route, index) for route, menu in menus.items() for index in range(len(menu.bands))]
    model.buses = pyo.Var(
        variants, domain=pyo.NonNegativeIntegers, bounds=lambda _, r, i: (0, menus[r].variants[i].most)
    )
    model.taken = pyo.Var(variants, domain=pyo.Binary)
    model.band = pyo.Var(bands, domain=pyo.Binary)
    model.above_band_low = pyo.Var(bands, domain=pyo.NonNegativeReals)
    model.sharing = pyo.VarList(domain=pyo.NonNegativeReals)
    stations = [(site, name) for site in problem.sites for name in _buildable(problem, site)]
    model.chargers = pyo.Var(stations, domain=pyo.NonNegativeIntegers)
    model.opened = pyo.Var([name for name, site in problem.sites.items() if not site.is_old], domain=pyo.Binary)

    for route, menu in menus.items():
        if menu.variants:
            choose_buses(model, problem, route, menu)
            limit_new_capacity(model, problem, route, menu)
            keep_interval(model, problem, route, menu)
            open_stations(model, problem, route, menu)
    limit_stations(model, problem)
    serve_arrivals(model, problem, menus)
    link_sites(model, problem)
    limit_transformers(model, problem)
    keep_budgets(model, problem, menus)
    model.worth = pyo.Expression(
        expr=sum(
            band.low_value * model.band[route, index] + band.value_per_place * model.above_band_low[route, index]
            for route, menu in menus.items()
            for index, band in enumerate(menu.bands)
        )
    )
    model.goal = pyo.Objective(expr=model.worth, sense=pyo.maximize)
    return model


def require(model: Model, row: Any) -> None:
    """Add a constraint, which may have turned out to hold no variable at all."""
    if row is not True:
        model.rows.add(model.sharing.add() <= -1 if row is False else row)


def _buildable(problem: Problem, site: str) -> tuple[str, ...]:
    allowed = problem.sites[site].charger_types
    return tuple(problem.charger_types) if allowed is None else tuple(dict.fromkeys(allowed))


def _total_chargers(model: Model, problem: Problem, site: str, name: str) -> Any:
    new = model.chargers[site, name] if (site, name) in model.chargers else 0  # noqa: SIM401 (not a dict)
    return problem.sites[site].old_chargers.get(name, 0) + new


def _converted(model: Model, route: str, menu: Menu) -> Any:
    return sum(model.band[route, index] for index in range(len(menu.bands)))


def _type_taken(model: Model, route: str, menu: Menu) -> dict[str, Any]:
    taken: dict[str, Any] = defaultdict(int)
    for index, variant in enumerate(menu.variants):
        taken[variant.bus_type] += model.taken[route, index]
    return taken


def _old_per_min(problem: Problem, route: str) -> float:
    terms = problem.routes[route]
    return sum(Service(problem, terms, name).old_per_min() for name in terms.bus_types)


def _new_per_min(model: Model, route: str, menu: Menu) -> Any:
    return sum(model.buses[route, index] / variant.cycle_min for index, variant in enumerate(menu.variants))


def choose_buses(model: Model, problem: Problem, route: str, menu: Menu) -> None:
    """(4), (8) At most one pattern for each bus type, and one band that holds the new capacity."""
    converted = _converted(model, route, menu)
    require(model, converted <= 1)
    for taken in _type_taken(model, route, menu).values():
        require(model, taken <= converted)
    bought = banded = 0
    for index, variant in enumerate(menu.variants):
        require(model, model.buses[route, index] >= model.taken[route, index])
        require(model, model.buses[route, index] <= variant.most * model.taken[route, index])
        bought += problem.bus_types[variant.bus_type].capacity * model.buses[route, index]
    for index, band in enumerate(menu.bands):
        require(model, model.above_band_low[route, index] <= (band.high - band.low) * model.band[route, index])
        banded += band.low * model.band[route, index] + model.above_band_low[route, index]
    require(model, bought == banded)


def limit_new_capacity(model: Model, problem: Problem, route: str, menu: Menu) -> None:
    """(3) No new bus is wholly in excess of the places that there are to replace."""
    for name, taken in _type_taken(model, route, menu).items():
        limit = menu.places + problem.bus_types[name].capacity - 1
        if beyond := [model.band[route, index] for index, band in enumerate(menu.bands) if band.low > limit]:
            require(model, taken + sum(beyond) <= _converted(model, route, menu))


def keep_interval(model: Model, problem: Problem, route: str, menu: Menu) -> None:
    """(6) A converted route has at least one departure in its longest allowed interval."""
    interval_min, old_per_min = problem.routes[route].max_interval_min, _old_per_min(problem, route)
    spare = sum(
        (interval_min * (old_per_min + band.conventional_per_min) - 1) * model.band[route, index]
        for index, band in enumerate(menu.bands)
    )
    require(model, interval_min * _new_per_min(model, route, menu) + spare >= 0)


def open_stations(model: Model, problem: Problem, route: str, menu: Menu) -> None:
    """(7), (10) A station wherever the buses charge, and wherever their type requires one."""
    users: dict[tuple[str, str, str], Any] = defaultdict(int)
    for index, variant in enumerate(menu.variants):
        for site, name in dict.fromkeys((need.site, need.charger_type) for need in variant.needs):
            users[variant.bus_type, site, name] += model.taken[route, index]
    for (_, site, name), taken in users.items():
        require(model, _total_chargers(model, problem, site, name) >= taken)
        if site in model.opened:
            require(model, model.opened[site] >= taken)
    for bus_type, taken in _type_taken(model, route, menu).items():
        for site in Service(problem, problem.routes[route], bus_type).required_sites():
            usable = problem.bus_types[bus_type].charge_min
            require(model, sum(_total_chargers(model, problem, site, name) for name in usable) >= taken)


def limit_stations(model: Model, problem: Problem) -> None:
    """(9) Old and new stations fit the site."""
    for (name, charger), chargers in model.chargers.items():
        site = problem.sites[name]
        if charger in site.max_chargers:
            chargers.setub(max(site.max_chargers[charger] - site.old_chargers.get(charger, 0), 0))


def serve_arrivals(model: Model, problem: Problem, menus: Menus) -> None:
    """(11) Enough stations for the buses that charge at once. `[[x]] <= n` is `x <= n + 0.1`."""
    busy: dict[tuple[StationKey, str], Any] = defaultdict(float)
    for route, menu in menus.items():
        terms = problem.routes[route]
        per_min = _old_per_min(problem, route) + _new_per_min(model, route, menu)
        for name, offered in terms.bus_types.items():
            if (old := offered.old) is not None:
                for need in Service(problem, terms, name).needs(old.pattern):
                    require(model, _total_chargers(model, problem, need.site, need.charger_type) >= 1)
                    load = need.per_bus * old.count + need.per_departure_min * per_min
                    busy[(need.site, need.charger_type), need.period] += load
        for index, variant in enumerate(menu.variants):
            counts_departures = not variant.is_old and any(need.per_departure_min for need in variant.needs)
            passing = _per_min_if_taken(model, problem, route, menu, index) if counts_departures else 0
            for need in variant.needs:
                load = need.per_bus * model.buses[route, index] + need.per_departure_min * passing
                busy[(need.site, need.charger_type), need.period] += load
    for (station, _), load in busy.items():
        require(model, load <= _total_chargers(model, problem, *station) + float(FORGIVEN))


def _per_min_if_taken(model: Model, problem: Problem, route: str, menu: Menu, index: int) -> Any:
    """1 / ATE_r if the variant is taken, else 0: its own and the old departures, plus those of other new types."""
    variant, taken = menu.variants[index], model.taken[route, index]
    own = model.buses[route, index] / variant.cycle_min + _old_per_min(problem, route) * taken
    others = [(number, other) for number, other in enumerate(menu.variants) if other.bus_type != variant.bus_type]
    if not others:
        return own
    per_place = max(1 / (other.cycle_min * problem.bus_types[other.bus_type].capacity) for _, other in others)
    others_per_hour = sum(60 * model.buses[route, number] / other.cycle_min for number, other in others)
    sharing_per_hour = model.sharing.add()
    require(model, sharing_per_hour >= others_per_hour - 60 * per_place * menu.bands[-1].high * (1 - taken))
    return own + sharing_per_hour / 60


def _new_kw(model: Model, problem: Problem, site: str) -> Any:
    return sum(problem.charger_types[name].power_kw * model.chargers[site, name] for name in _buildable(problem, site))


def _spare_kw(problem: Problem, transformer: str) -> float:
    return max(problem.transformers[transformer].output_kw - problem.transformers[transformer].used_kw, 0.0)


def link_sites(model: Model, problem: Problem) -> None:
    """(12) A newly opened site has m links, and each of them carries the whole site."""
    pairs = [(site, name) for site in model.opened for name in problem.sites[site].links]
    model.link = pyo.Var(pairs, domain=pyo.Binary)
    model.link_kw = pyo.Var(pairs, domain=pyo.NonNegativeReals)
    for site, opened in model.opened.items():
        names, new_kw = problem.sites[site].links, _new_kw(model, problem, site)
        require(model, opened <= sum(model.chargers[site, name] for name in _buildable(problem, site)))
        require(model, sum(model.link[site, name] for name in names) == problem.links_per_site * opened)
        require(model, sum(model.link_kw[site, name] for name in names) == problem.links_per_site * new_kw)
        for name in names:
            require(model, model.link[site, name] <= opened)
            require(model, model.link_kw[site, name] <= new_kw)
            require(model, model.link_kw[site, name] <= _spare_kw(problem, name) * model.link[site, name])


def limit_transformers(model: Model, problem: Problem) -> None:
    """(5) A transformer carries no more than it has to spare, and only once it is built."""
    model.built = pyo.Var([name for name in problem.transformers if not problem.is_built(name)], domain=pyo.Binary)
    added_kw: dict[str, Any] = defaultdict(float)
    for (site, name), link_kw in model.link_kw.items():
        added_kw[name] += link_kw
        if name in model.built:
            require(model, model.link[site, name] <= model.built[name])
    for site, terms in problem.sites.items():
        for name in terms.old_links:
            added_kw[name] += _new_kw(model, problem, site)
    for name, load_kw in added_kw.items():
        require(model, load_kw <= _spare_kw(problem, name) * (model.built[name] if name in model.built else 1))  # noqa: SIM401


def keep_budgets(model: Model, problem: Problem, menus: Menus) -> None:
    """(1), (2) Capital and operating cost."""
    capital = sum(problem.sites[site].links[name] * link for (site, name), link in model.link.items())
    capital += sum(problem.transformers[name].capital_cost * built for name, built in model.built.items())
    operating = 0
    for (route, index), buses in model.buses.items():
        name = menus[route].variants[index].bus_type
        capital += problem.bus_types[name].capital_cost * buses
        operating += problem.routes[route].bus_types[name].operating_cost * buses
    for (_, name), chargers in model.chargers.items():
        capital += problem.charger_types[name].capital_cost * chargers
        operating += problem.charger_types[name].operating_cost * chargers
    model.spending = pyo.Expression(expr=capital + operating)
    budget = problem.budgets[0]
    require(model, capital <= budget.capital)
    if budget.operating is not None:
        require(model, operating <= budget.operating)


def read_decisions(model: Model, problem: Problem, menus: Menus) -> Decisions:
    orders: dict[str, dict[str, Order]] = defaultdict(dict)
    for (route, index), buses in model.buses.items():
        if buses.value:
            variant = menus[route].variants[index]
            orders[route][variant.bus_type] = Order(int(buses.value), variant.pattern)
    links: dict[str, tuple[str, ...]] = defaultdict(tuple)
    for (site, name), link in model.link.items():
        if link.value:
            links[site] += (name,)
    chargers = {station: int(count.value) for station, count in model.chargers.items() if count.value}
    return Decisions(problem, dict(orders), chargers, dict(links))
