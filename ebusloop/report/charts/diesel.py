"""The plan's cost and emissions beside those of diesel buses."""

from collections.abc import Mapping

from ebusloop.report import theme
from ebusloop.report.accounts import Year
from ebusloop.report.blocks import Chart, View
from ebusloop.report.charts.amounts import amount_bars
from ebusloop.report.words import count, measured, money, number
from scenarios.config.scenario import Scenario
from scenarios.plan.plan import Plan
from scenarios.units.display import ShownUnit

_FLEETS = ("This plan", "All diesel")
_GROUPS = {"Buses": theme.BLUE, "Chargers": theme.GREEN, "Energy": theme.ORANGE, "Other": theme.PALE}
_GROUP_OF = {
    **dict.fromkeys(("buses", "spare_buses"), "Buses"),
    **dict.fromkeys(("chargers", "sites"), "Chargers"),
    **dict.fromkeys(("energy", "demand_charge", "diesel"), "Energy"),
}
_HEIGHT_REM = 12


def diesel_cost_chart(scenario: Scenario, plan: Plan, year: Year) -> Chart:
    distance = scenario.shown_units.distance

    def unit_cost(costs: Mapping[str, float], group: str | None = None) -> float:
        own = (cost for item, cost in costs.items() if group in (None, _GROUP_OF.get(item, "Other")))
        return distance.per(sum(own) / max(year.service_km, 1))

    fleets, currency = (plan.costs, year.diesel_costs), plan.currency
    traces = [
        theme.bars(group, colour, orientation="h", y=[0, 1], x=theme.rounded([unit_cost(c, group) for c in fleets], 3))
        | {"hoverinfo": "x+name"}
        for group, colour in _GROUPS.items()
    ]
    totals = [
        {"text": f"<b>{number(unit_cost(costs), 2)}</b>", "x": unit_cost(costs), "y": row, "xanchor": "left"}
        for row, costs in enumerate(fleets)
    ]
    figure = theme.figure(
        traces,
        theme.axis(
            f"{currency} for each {distance.one} in service",
            range=[0, 1.15 * max(map(unit_cost, fleets))],
            showgrid=True,
        ),
        theme.row_axis(_FLEETS),
        barmode="stack",
        annotations=[total | {"showarrow": False} for total in totals],
    )
    extra = plan.annual_cost - sum(year.diesel_costs.values())
    caption = f"The plan costs {money(abs(extra), currency)} a year {'more' if extra > 0 else 'less'}."
    note = (
        f"Against {count(year.diesel_buses, 'diesel bus')} at {money(scenario.costs.diesel_bus_cost, currency)} each, "
        "driving the same distance. Grants and differences in upkeep are not counted."
    )
    views = [View(figure, caption=caption)]
    return Chart("diesel-cost", "Cost against diesel", views, note, height_rem=_HEIGHT_REM, half=True)


def diesel_co2_chart(year: Year, unit: ShownUnit) -> Chart:
    tonnes = (unit.of(year.co2_t), unit.of(year.diesel_co2_t))
    saved_t = year.diesel_co2_t - year.co2_t
    rows, texts = list(zip(_FLEETS, tonnes, strict=True)), [number(amount, 0) for amount in tonnes]
    figure = amount_bars(rows, f"{unit.many.capitalize()} of CO₂ a year", [theme.BLUE, theme.PALE], texts)
    caption = f"The plan emits {measured(abs(saved_t), unit)} a year {'less' if saved_t >= 0 else 'more'}."
    note = "From the grid and from tailpipes. Making buses, batteries and fuel is not counted."
    views = [View(figure, caption=caption)]
    return Chart("diesel-co2", "CO₂ against diesel", views, note, height_rem=_HEIGHT_REM, half=True)
