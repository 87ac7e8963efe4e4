"""The lines that `convert` ends with."""

import shlex
from collections.abc import Iterator
from pathlib import Path

from rich.console import RenderableType

from ebusloop.cli.terminal import facts, table
from ebusloop.report.pages.conversion import conversion_of, gain_unit, headline, proof, remarks
from ebusloop.report.words import count, listed, measured, number, percent
from ebusloop.results.result import Result

_MOST_ROUTES = 20


def conversion_verdict(result: Result, folder: Path) -> Iterator[RenderableType]:
    conversion, currency = conversion_of(result), result.plan.currency
    solution = conversion.solution
    spent, budget = sum(year.capital_cost for year in solution.years), sum(b.capital for b in conversion.budgets)
    gain = gain_unit(conversion, result.scenario.shown_units)
    rows = [
        ("Investment", f"{currency} {spent:,.0f} of {budget:,.0f}"),
        ("Gain", f"{measured(solution.objective or 0, gain, None)}, by the fleet model"),
        ("Model", proof(conversion)),
        (
            "Plan",
            (
                f"runs today's timetable with {count(len(result.plan.buses), 'bus')}; "
                f"{percent(conversion.electric_km_share)} of its distance is electric"
            ),
        ),
        *(("" if position else "Notes", note) for position, note in enumerate(remarks(result))),
    ]
    yield facts(f"{result.name}: {headline(conversion, capital=False)}", rows)
    yield table(
        ["Year", "Budget", "Spent", "New buses", "New chargers", "Electric", "Diesel"],
        [
            [
                year.year,
                *map(
                    number,
                    (
                        limit.capital,
                        year.capital_cost,
                        year.new_buses,
                        year.new_chargers,
                        year.electric_buses,
                        year.conventional_buses,
                    ),
                ),
            ]
            for year, limit in zip(solution.years, conversion.budgets, strict=True)
        ],
    )
    routes = sorted((route for route in conversion.routes if route.electric_buses), key=lambda r: r.first_year or 0)
    if routes:
        yield table(
            ["Route", "From year", "Electric", "Diesel", "Electric share", "Interval (min)", "Charges at"],
            [
                [
                    route.route,
                    route.first_year,
                    route.electric_buses,
                    route.diesel_buses,
                    percent(route.electric_km_share),
                    f"{route.interval_before_min:.1f} to {route.interval_min:.1f}",
                    listed(route.charges_at) or "the depot",
                ]
                for route in routes[:_MOST_ROUTES]
            ],
        )
    if len(routes) > _MOST_ROUTES:
        yield f"And {count(len(routes) - _MOST_ROUTES, 'more route')}, in the report."
    where = shlex.quote(str(folder))
    steps = [f"Report: {folder / 'report.html'}", f"Test it on bad days: ebusloop simulate {where}"]
    if routes:
        route = max(routes, key=lambda route: (min(route.electric_buses, route.diesel_buses), route.electric_buses))
        steps.append(f"Make a route's timetable: ebusloop timetable {where} --route {shlex.quote(route.route)}")
    yield "\n".join(steps)
