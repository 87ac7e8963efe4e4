"""A fleet's conversion, year by year."""

from ebusloop.report import theme
from ebusloop.report.blocks import Chart, View
from ebusloop.report.words import count, number
from opt.papers.fleet.solution import FleetSolution

_ROUTES_IN_VIEW = 30


def fleet_by_year(solution: FleetSolution) -> Chart:
    years = [f"Year {year.year}" for year in solution.years]
    series = (
        ("Electric", theme.BLUE, [year.electric_buses for year in solution.years]),
        ("Conventional", theme.PALE, [year.conventional_buses for year in solution.years]),
    )
    traces = [
        theme.bars(name, colour, x=years, y=buses, text=buses, textposition="inside", textangle=0, hoverinfo="skip")
        for name, colour, buses in series
    ]
    most = max(year.electric_buses + year.conventional_buses for year in solution.years)
    gap = 0.3 if len(years) > 2 else 0.6
    figure = theme.figure(traces, theme.axis(""), theme.count_axis("Buses", most), barmode="stack", bargap=gap)
    return Chart("fleet-by-year", "The fleet at the end of each year", [View(figure)], half=True)


def routes_by_year(solution: FleetSolution) -> Chart:
    """The share of each route's buses that is electric."""
    state = {(row.route, row.year): row for row in solution.routes}
    years = [year.year for year in solution.years]

    def share(route: str, year: int) -> float:
        row = state[route, year]
        return 100 * row.electric_buses / max(row.electric_buses + row.conventional_buses, 1)

    def text(route: str, year: int) -> str:
        row = state[route, year]
        return f"{number(row.electric_buses)} of {count(row.electric_buses + row.conventional_buses, 'bus')}"

    routes = sorted(dict.fromkeys(row.route for row in solution.routes), key=lambda r: -sum(share(r, y) for y in years))
    views = []
    for first in range(0, len(routes), _ROUTES_IN_VIEW):
        shown = routes[first : first + _ROUTES_IN_VIEW]
        trace = {
            "type": "heatmap",
            "x": [f"Year {year}" for year in years],
            "z": [[share(route, year) for year in years] for route in shown],
            "text": [[text(route, year) for year in years] for route in shown],
            "texttemplate": "%{text}",
            "colorscale": [[0, theme.GRID], [1, theme.BLUE]],
        } | {"zmin": 0, "zmax": 100, "xgap": 2, "ygap": 2, "showscale": False, "hoverinfo": "skip"}
        figure = theme.figure([trace], theme.axis("", showline=False), theme.row_axis(shown, "Route"))
        views.append(View(figure, f"{first + 1} to {first + len(shown)}"))
    height = max(22, theme.rows_height_rem(min(len(routes), _ROUTES_IN_VIEW), 1.3))
    return Chart("routes-by-year", "Electric buses on each route", views, "", "Routes", height, half=True)
