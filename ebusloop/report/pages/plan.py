"""The report of `plan`, `simulate` and `run`."""

from coupling.loop.record import CostPoint
from ebusloop.record import PlanRecord
from ebusloop.report.accounts import Year, notable_unplanned_cost, year_of
from ebusloop.report.blocks import Cell, Page, Section, Table
from ebusloop.report.charts.amounts import cost_chart, cost_item
from ebusloop.report.charts.charge import charge_chart, fleet_chart, riskiest_first
from ebusloop.report.charts.days import days_chart, dispatching_table, failures_table
from ebusloop.report.charts.diesel import diesel_co2_chart, diesel_cost_chart
from ebusloop.report.charts.loop_path import loop_path, loop_steps
from ebusloop.report.charts.network_map import network_map
from ebusloop.report.charts.power import power_chart
from ebusloop.report.charts.queues import queue_chart, sites_table
from ebusloop.report.charts.service import routes_table, service_chart
from ebusloop.report.charts.timeline import bus_timeline, plug_timeline
from ebusloop.report.faults import drawn
from ebusloop.report.pages.assumptions import assumptions_section
from ebusloop.report.pages.strategy import strategy_section
from ebusloop.report.pages.verdict import TOP_RISKS, risk_findings, verdict
from ebusloop.report.words import count, long_date, measured, money, number, percent, sentence

_MOST_VIOLATIONS = 100


def plan_page(result: PlanRecord) -> Page:
    world, plan = result.world, result.plan
    network, year = world.network, year_of(world, plan)
    service = f"{count(len(network.trips), 'trip')} on {count(len(set(network.trips.route.tolist())), 'route')}"
    sections = [
        _batteries(result),
        _risks(result),
        _loop(result),
        strategy_section(result),
        Section("network", "Map", "Where the chargers go", [drawn(network_map, world, plan)]),
        Section(
            "schedule",
            "Schedule",
            "The planned day",
            [drawn(bus_timeline, world, plan), drawn(plug_timeline, world, plan)],
        ),
        _charging(result),
        _passengers(result),
        _costs(result, year),
        assumptions_section(result),
    ]
    subject = f"Electric bus plan for {service}, timetable of {long_date(network.date)}"
    return Page(world.name, subject, verdict(result, year), sections)


def _batteries(result: PlanRecord) -> Section:
    days = result.simulation["days"] if result.simulation else 0
    batteries = riskiest_first(result.world, result.plan, result.tables)
    charts = [drawn(charge_chart, result.world, batteries, days), drawn(fleet_chart, batteries, days)]
    return Section("batteries", "Batteries", "Do the batteries last the day?", charts)


def _risks(result: PlanRecord) -> Section | None:
    if result.simulation is None:
        return None
    days, broken = result.tables["days"], [[sentence(str(one))] for one in result.violations[:_MOST_VIOLATIONS]]
    title = f"Run exactly as written, the plan breaks {count(len(result.violations), 'limit')} even on the average day"
    note = "Simulated buses make up for some of these, by charging longer or at other times."
    blocks = [
        drawn(days_chart, days, result.scenario.shown_units.temperature),
        failures_table(days, result.scenario.reliability.late_min),
        dispatching_table(days),
        _all_risks(result),
        Table(title, ["Limit"], broken, note=note, folded=True) if broken else None,
    ]
    return Section("risks", "Risks", "Which days go wrong?", blocks)


def _all_risks(result: PlanRecord) -> Table | None:
    units = result.scenario.shown_units
    rows: list[list[str | Cell]] = [
        [Cell(units.risk_text(risk.text), risk.advice), number(len(risk.buses)), percent(risk.bad_days / risk.days, 1)]
        for risk in result.risks
    ]
    headers = ["What happens", "Buses hit", "Share of days"]
    return Table(f"All {len(rows)} risks", headers, rows, folded=True) if len(rows) > TOP_RISKS else None


def _loop(result: PlanRecord) -> Section | None:
    if (loop := result.loop) is None:
        return None
    currency = result.plan.currency

    def extra(plan: CostPoint) -> str:
        difference = plan.annual_cost - loop.nominal.annual_cost
        verb = "adds" if difference >= 0 else "saves"
        return f"{verb} {money(abs(difference), currency)} a year ({percent(abs(plan.premium), 1)})"

    lead = f"Re-planning where the plan failed {extra(loop.own)}."
    if len(loop.iterations) == 1:
        lead = "The plan for the average day was not changed."
    if baseline := loop.baseline:
        lead += f" The usual remedy, one safety margin on all consumption, {extra(baseline)}"
        lead += "." if baseline.met else f", and gives only {percent(baseline.reliability, 1)} good days."
        lead += " That is the plan shown here." * (loop.returned == "baseline")
    lead += f" The result was then tested on {count(loop.certificate.days, 'new day')}."
    broke = risk_findings("What broke the first plan", loop.nominal_risks[:TOP_RISKS], result.scenario.shown_units)
    blocks = [drawn(loop_path, loop, currency), broke, loop_steps(loop, currency)]
    return Section("loop", "Re-planning", "What does reliability cost?", blocks, lead)


def _charging(result: PlanRecord) -> Section:
    power = drawn(power_chart, result.world, result.plan, result.tables.get("site_power"))
    if result.simulation is None:
        return Section("charging", "Power", "Can the grid supply it?", [power])
    sites = result.tables["sites"]
    queues = drawn(queue_chart, sites)
    lead = "" if queues else "No bus had to queue for a charger on any simulated day."
    return Section(
        "charging", "Power", "Are there enough chargers and power?", [power, queues, sites_table(sites)], lead
    )


def _passengers(result: PlanRecord) -> Section | None:
    if result.simulation is None:
        return None
    mean = result.tables["days"].mean().row(0, named=True)
    lead = f"On an average day, {percent(mean['on_time_share'])} of departures are on time."
    if mean["passengers"]:
        lead += f" The {number(mean['passengers'], 0)} passengers wait {number((mean['mean_wait_s'] or 0) / 60, 1)}"
        left = round(mean["left_behind"])
        lead += " minutes each. " + (f"Full buses leave {left:,} behind." if left else "There is room for all of them.")
    blocks = [drawn(service_chart, result.tables["service"]), routes_table(result.tables["routes"])]
    return Section("passengers", "Passengers", "What do passengers get?", blocks, lead)


def _costs(result: PlanRecord, year: Year) -> Section:
    plan = result.plan
    currency = plan.currency
    units = result.scenario.shown_units
    distance = units.distance

    def row(name: str, cost: float) -> list[str]:
        return [name, number(cost, 0), number(distance.per(cost / max(year.service_km, 1)), 2)]

    rows = [row(cost_item(item), cost) for item, cost in sorted(plan.costs.items(), key=lambda pair: -pair[1]) if cost]
    note = "Purchases are spread over their lifetimes. Drivers' wages in service are not counted."
    headers = ["", f"{currency} a year", f"{currency} a {distance.one}"]
    total = row("Total", plan.annual_cost)
    table = Table(f"For each {distance.one} in service", headers, rows, note=note, total=total, half=True)
    service = measured(year.service_km, distance)
    lead = f"{money(plan.annual_cost, currency)} a year, for {service} in service. {_gap(result)}"
    if extra := notable_unplanned_cost(result):
        lead += f" On the simulated days, energy and peak power cost {money(extra, currency)} a year more than planned."
    diesel = [drawn(diesel_cost_chart, result.scenario, plan, year), drawn(diesel_co2_chart, year, units.large_mass)]
    blocks = [drawn(cost_chart, plan.costs, f"{currency} a year"), table, *diesel]
    return Section("costs", "Costs", "What does it cost?", blocks, lead)


def _gap(result: PlanRecord) -> str:
    plan = result.plan
    if plan.status == "imported":
        return "The plan was imported, not optimised."
    if plan.status == "optimal":
        return "It is proven that no plan costs less."
    if plan.gap is None:
        return "A cheaper plan may exist."
    return f"A cheaper plan may exist, but none that saves more than {percent(plan.gap, 1)}."
