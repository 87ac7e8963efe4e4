"""The report of `ebusloop convert`: the choices year by year, and then the plan that runs them."""

import math
from collections import defaultdict
from dataclasses import replace

from ebusloop.record import PlanRecord
from ebusloop.report import theme
from ebusloop.report.blocks import Block, Cell, Chart, Finding, Findings, Page, Section, Stat, Table, Verdict, View
from ebusloop.report.charts.conversion import fleet_by_year, routes_by_year
from ebusloop.report.pages.plan import plan_page
from ebusloop.report.words import MISSING, count, listed, long_date, money, number, percent, sentence
from opt.strategies.convert.outcome import VALUE_UNITS, Conversion
from scenarios.units.display import ShownUnit, Units


def conversion_of(result: PlanRecord) -> Conversion:
    return Conversion.model_validate(result.extras["conversion"])


def headline(conversion: Conversion, capital: bool = True) -> str:
    years, last = conversion.solution.years, conversion.solution.years[-1]
    if not any(year.new_buses for year in years):
        text = "the budget buys no electric bus"
    else:
        fleet = count(last.electric_buses + last.conventional_buses, "bus")
        text = f"after {count(len(years), 'year')}, {last.electric_buses:,} of {fleet} are electric"
    return sentence(text) if capital else text


def proof(conversion: Conversion) -> str:
    solution = conversion.solution
    subject = "each year's choice, given the years before," if len(solution.years) > 1 else "the choice"
    if solution.status == "optimal":
        return f"{subject} is proven best for its budget"
    if solution.bound is None:
        return "the search was cut short; a better choice may exist"
    gap = max(1 - year.value / year.bound for year in solution.years if year.bound)
    return f"{subject} is within {math.ceil(1000 * gap) / 10:g}% of the best for its budget"


def remarks(result: PlanRecord) -> list[str]:
    """What a planner should know before acting on the result."""
    conversion, notes = conversion_of(result), list(result.plan.notes)
    if "conversion.budgets" in result.assumed:
        notes.insert(0, "No budget was given, so each of three years has the price of a fifth of the fleet.")
    if blocked := [route.route for route in conversion.routes if route.obstacle]:
        names = listed(blocked) if len(blocked) <= 8 else f"{', '.join(blocked[:8])} and others"
        first = next(route for route in conversion.routes if route.obstacle)
        notes.append(
            f"No budget would convert {count(len(blocked), 'route')} ({names}). Route {first.route}: {first.obstacle}"
        )
    if len(blocked) < len(conversion.routes) and not any(year.new_buses for year in conversion.solution.years):
        notes.append(
            "A first purchase needs a bus and the chargers for it in one year; money is not carried over."
            if conversion.solution.years[-1].conventional_buses
            else "The fleet is all electric already."
        )
    return notes


def conversion_page(result: PlanRecord) -> Page:
    conversion, plan = conversion_of(result), plan_page(result)
    solution, currency = conversion.solution, result.plan.currency
    years: list[Block] = [
        _spending_chart(conversion, currency),
        _gain_chart(conversion, gain_unit(conversion, result.scenario.shown_units)),
        _years_table(conversion, currency),
    ]
    sections = [
        Section("years", "Years", "What does each year buy?", years, f"{sentence(proof(conversion))}."),
        Section("routes", "Routes", "Which routes go electric?", [_routes_table(conversion)]),
        Section(
            "stations", "Chargers", "What has to be built?", [_sites_table(conversion), _grid_table(result, conversion)]
        ),
        *plan.sections,
    ]
    spent = sum(year.capital_cost for year in solution.years)
    gain = gain_unit(conversion, result.scenario.shown_units)
    stats = [
        Stat("Electric buses to buy", number(sum(year.new_buses for year in solution.years))),
        Stat(
            "Chargers to build",
            number(sum(year.new_chargers for year in solution.years)),
            f"At {count(sum(site.new > 0 for site in conversion.sites), 'site')}",
        ),
        Stat("Investment", money(spent, currency), f"Of {money(sum(b.capital for b in conversion.budgets), currency)}"),
        Stat("Gain", number(gain.of(solution.objective or 0)), sentence(gain.many)),
    ]
    notes = [Finding(note) for note in remarks(result)]
    blocks = [
        fleet_by_year(solution),
        routes_by_year(solution),
        Findings("Before you act on this", notes) if notes else None,
    ]
    lead = (
        f"The later sections show a plan that runs today's timetable with {count(len(result.plan.buses), 'bus')}. "
        f"In it, {percent(conversion.electric_km_share)} of the distance is electric. "
        "It has not been tried on bad days."
    )
    subject = f"Conversion of {count(len(conversion.routes), 'route')}, timetable of {long_date(result.plan.feed.date)}"
    return replace(
        plan, subject=subject, verdict=Verdict(headline(conversion), lead, "plain", stats, blocks), sections=sections
    )


def _year_names(conversion: Conversion) -> list[str]:
    return [f"Year {year.year}" for year in conversion.solution.years]


def _spending_chart(conversion: Conversion, currency: str) -> Chart:
    spent = [year.capital_cost for year in conversion.solution.years]
    left = [max(budget.capital - cost, 0) for budget, cost in zip(conversion.budgets, spent, strict=True)]
    traces = [
        theme.bars(name, colour, x=_year_names(conversion), y=theme.rounded(amounts, 0), hoverinfo="y+name")
        for name, colour, amounts in (("Spent", theme.BLUE, spent), ("Left over", theme.PALE, left))
    ]
    figure = theme.figure(traces, theme.axis(""), theme.axis(currency), barmode="stack", showlegend=True)
    return Chart("spending", "Each year's budget", [View(figure)], half=True)


def gain_unit(conversion: Conversion, units: Units) -> ShownUnit:
    words = VALUE_UNITS[conversion.value]
    unit = {"emissions": units.large_mass, "fuel": units.volume}.get(conversion.value)
    return replace(unit, many=f"{unit.many} {words.partition(' ')[2]}") if unit else ShownUnit(words, words)


def _gain_chart(conversion: Conversion, unit: ShownUnit) -> Chart:
    gains = [unit.of(year.value) for year in conversion.solution.years]
    totals = [sum(gains[: year + 1]) for year in range(len(gains))]
    trace = theme.bars(
        "Gain",
        theme.GREEN,
        x=_year_names(conversion),
        y=theme.rounded(totals),
        text=[number(total) for total in totals],
        hoverinfo="skip",
    )
    figure = theme.figure([trace], theme.axis(""), theme.axis(unit.many), showlegend=False)
    return Chart("gain", "The gain by the end of each year", [View(figure)], half=True)


def _purchases(conversion: Conversion, year: int) -> str:
    by_type = defaultdict(list)
    for row in conversion.solution.purchases:
        if row.year == year:
            by_type[row.bus_type].append(f"{row.count} for route {row.route}")
    return " ".join(f"{name}: {listed(parts)}." for name, parts in by_type.items()) or MISSING


def _years_table(conversion: Conversion, currency: str) -> Table:
    solution = conversion.solution
    rows: list[list[str | Cell]] = [
        [
            str(year.year),
            _purchases(conversion, year.year),
            *map(number, (year.new_buses, year.new_chargers, year.capital_cost)),
            Cell(number(year.operating_cost), "" if budget.operating is None else f"of {number(budget.operating)}"),
        ]
        for year, budget in zip(solution.years, conversion.budgets, strict=True)
    ]
    headers = ["Year", "Purchases", "Buses", "Chargers", f"Capital ({currency})", f"Running cost ({currency} a year)"]
    note = "Running cost is the upkeep, depreciation and electricity of what that year buys."
    return Table("Purchases", headers, rows, text_columns=2, note=note)


def _routes_table(conversion: Conversion) -> Table:
    rows: list[list[str | Cell]] = [
        [
            route.route,
            Cell(", ".join(f"{buses} {name}" for name, buses in route.fleet.items()), route.obstacle or ""),
            listed(route.charges_at) or ("The depot" if route.electric_buses else MISSING),
            number(route.first_year),
            number(route.interval_before_min, 1),
            number(route.interval_min, 1),
            percent(route.electric_km_share),
        ]
        for route in sorted(conversion.routes, key=lambda route: (not route.electric_buses, route.first_year or 0))
    ]
    headers = [
        "Route",
        "Buses after the last year",
        "Charging at",
        "From year",
        "Peak interval today (min)",
        "In the model (min)",
        "Electric distance in the plan",
    ]
    note = (
        "The model gives each route its own buses, and lets charging lengthen their round. The timetable command "
        "tests that interval."
    )
    return Table("Every route", headers, rows, text_columns=3, note=note)


def _sites_table(conversion: Conversion) -> Table | None:
    rows = [
        [
            site.name,
            site.charger_type,
            number(site.first_year),
            number(site.new),
            number(site.chargers),
            number(site.busy, 1),
            number(site.chargers_in_plan),
        ]
        for site in conversion.sites
    ]
    headers = ["Site", "Type", "From year", "New", "In all", "In use on average", "In the plan"]
    note = "In use: in the peak at a terminal, and during the night at a depot."
    return Table("Chargers", headers, rows, text_columns=2, note=note) if rows else None


def _grid_table(result: PlanRecord, conversion: Conversion) -> Table | None:
    solution, names = conversion.solution, {site.site: site.name for site in conversion.sites}
    rows = [
        [
            row.transformer,
            listed([names[link.site] for link in solution.links if link.transformer == row.transformer]) or MISSING,
            number(
                next(
                    (each.year for each in solution.transformers if each.transformer == row.transformer and each.new),
                    None,
                )
            ),
            number(row.load_kw, 0),
            number(row.output_kw, 0),
        ]
        for row in solution.transformers
        if row.year == len(solution.years) and row.transformer in result.scenario.conversion.transformers
    ]
    headers = ["Transformer", "New links to", "Built in year", "Load (kW)", "Output (kW)"]
    return Table("Transformers", headers, rows, text_columns=2) if rows else None
