"""What each paper model's solution comes to, in a sentence and its own charts."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ebusloop.report import theme
from ebusloop.report.blocks import Chart, Stat, Verdict
from ebusloop.report.charts import timeline
from ebusloop.report.charts.amounts import cost_chart, top_bars
from ebusloop.report.charts.conversion import fleet_by_year, routes_by_year
from ebusloop.report.charts.departures import balance_chart, order_chart
from ebusloop.report.charts.front import front_chart, front_table
from ebusloop.report.charts.timeline import Span
from ebusloop.report.records import record_table
from ebusloop.report.words import count, number, percent
from opt.papers.depot.solution import DepotSolution
from opt.papers.extension.problem import ExtensionSolution
from opt.papers.fleet.solution import FleetSolution
from opt.papers.joint import problem as joint
from opt.papers.opportunity.problem import OpportunitySolution
from opt.papers.slots.problem import Booking, SlotsSolution
from opt.papers.timetable.problem import TimetableSolution

_Instance = Mapping[str, Any]
_MONEY = "(in the input's currency)"
_CHARGING = "Charging"
_COLOURS = {timeline.TRIP: theme.SKY, _CHARGING: theme.GREEN}


def _timeline(title: str, rows: Sequence[str], spans: Sequence[Span]) -> Chart | None:
    if not spans:
        return None
    views = timeline.paged(rows, spans, _COLOURS)
    return Chart("timeline", title, views, chooser="Rows", height_rem=timeline.height_rem(len(rows)))


def _bookings(bookings: Sequence[Booking]) -> Chart | None:
    row_of = {key: row for row, key in enumerate(sorted({(b.site, b.type, b.option, b.charger) for b in bookings}))}
    spans = [
        Span(row_of[b.site, b.type, b.option, b.charger], _CHARGING, b.start_min * 60, b.end_min * 60, text)
        for b in bookings
        for text in [f"Request {b.request}: {number(b.charged_kwh)} kWh"]
    ]
    return _timeline("Who charges where", [f"Site {site}, {kind} {unit}" for site, kind, _, unit in row_of], spans)


def _opportunity(solution: OpportunitySolution, instance: _Instance) -> Verdict:
    floor_kwh = float(instance["battery_kwh"]) * float(instance["soc_min"])
    stops = sorted(((f"Stop {stop.stop}", stop.transferred_kwh) for stop in solution.stops), key=lambda row: -row[1])
    buses = sorted(((f"Bus {bus.bus}", bus.lowest_kwh - floor_kwh) for bus in solution.buses), key=lambda row: row[1])
    equipped = f"Chargers at {count(len(stops), 'stop')} keep" if stops else "Without a charger, the batteries keep"
    comparisons = [row.model_dump() for row in solution.comparisons]
    return Verdict(
        f"{equipped} {count(len(buses), 'bus')} running all day",
        stats=[Stat("Stops to equip", number(len(stops))), Stat("Cost", number(solution.objective))],
        blocks=[
            top_bars("stops", "Energy given at each stop", stops, "kWh a day"),
            top_bars("reserves", "The least charge that each bus has to spare", buses, "kWh above the floor"),
            record_table("Under simpler assumptions", comparisons, folded=False),
        ],
    )


def _slots(solution: SlotsSolution, instance: _Instance) -> Verdict:
    return Verdict(
        f"Every bus gets a charging slot, for {number(solution.objective)} minutes of empty running",
        stats=[
            Stat("Slots booked", number(len(solution.bookings))),
            Stat("New chargers", number(sum(row.new for row in solution.chargers))),
            Stat("Their cost", number(solution.charger_cost)),
        ],
        blocks=[_bookings(solution.bookings)],
    )


def _extension(solution: ExtensionSolution, instance: _Instance) -> Verdict:
    front, chosen = solution.front, next(point for point in solution.front if point.point == solution.chosen_point)
    return Verdict(
        f"The chosen option adds {count(chosen.new_chargers, 'charger')} and costs {number(chosen.cost)}",
        f"It is option {chosen.point} of {len(front)}. "
        + ("No other trade-off is worth having." if solution.whole_front else "There may be others between them."),
        stats=[
            Stat("Empty running", f"{number(chosen.deadhead_min)} min"),
            Stat("Peak power", f"{number(chosen.peak_kw)} kW"),
            Stat("Electricity", number(chosen.energy_cost + chosen.demand_cost), "Energy and peak power charge"),
        ],
        blocks=[
            front_chart(front, chosen.point, f"Cost {_MONEY}"),
            front_table(front, chosen.point),
            _bookings([booking for booking in solution.bookings if booking.point == chosen.point]),
        ],
    )


def _joint(solution: joint.JointSolution, instance: _Instance) -> Verdict:
    problem = joint.Problem.model_validate(instance)
    trips, spans = {trip.id: trip for trip in problem.trips}, []
    for row, bus in enumerate(solution.buses):
        for trip in (trips[trip_id] for trip_id in bus.trips):
            spans.append(Span(row, timeline.TRIP, trip.start_min * 60, trip.end_min * 60, f"Trip {trip.id}"))
        for charge in bus.charges:
            end_min = charge.start_min + problem.charge_min
            spans.append(Span(row, _CHARGING, charge.start_min * 60, end_min * 60, f"At {charge.site}"))
    buses, sites = len(solution.buses), len(solution.sites)
    return Verdict(
        f"Run {count(len(trips), 'trip')} with {count(buses, 'bus')} and {count(sites, 'charging site')}",
        stats=[
            Stat("Buses", number(buses)),
            Stat("Sites to build", number(sites), ", ".join(solution.sites)),
            Stat("Cost a year", number(solution.objective)),
        ],
        blocks=[
            _timeline("What each bus does", [f"Bus {row + 1}" for row in range(buses)], spans),
            cost_chart(dict(solution.annual_costs or {}), f"Cost a year {_MONEY}"),
        ],
    )


def _depot(solution: DepotSolution, instance: _Instance) -> Verdict:
    chargers = solution.chargers or 0
    spans = [Span(s.plug - 1, _CHARGING, s.start_min * 60, s.end_min * 60, f"Bus {s.bus}") for s in solution.sessions]
    plugs = [f"Charger {plug + 1}" for plug in range(chargers)]
    return Verdict(
        f"The depot needs {count(chargers, 'charger')} and a {number(solution.connection_kw)} kW connection",
        stats=[
            Stat("Chargers", number(chargers), f"Type: {solution.charger_type}"),
            Stat("Cost a day", number(solution.objective), f"For {count(len(solution.buses), 'bus')}"),
            Stat("Charger time used", percent(solution.used_share), "Of what the grid could feed"),
        ],
        blocks=[
            _timeline("When each charger is in use", plugs, timeline.folded(spans)),
            cost_chart(solution.costs, f"Cost a day {_MONEY}"),
        ],
    )


def fleet_verdict(solution: FleetSolution, instance: _Instance) -> Verdict:
    years, last = solution.years, solution.years[-1]
    fleet = last.electric_buses + last.conventional_buses
    return Verdict(
        f"After {count(len(years), 'year')}, {last.electric_buses:,} of {count(fleet, 'bus')} are electric",
        stats=[
            Stat("Electric buses to buy", number(sum(year.new_buses for year in years))),
            Stat("Chargers to build", number(sum(year.new_chargers for year in years))),
            Stat("Investment", number(sum(year.capital_cost for year in years))),
        ],
        blocks=[fleet_by_year(solution), routes_by_year(solution)],
    )


def _timetable(solution: TimetableSolution, instance: _Instance) -> Verdict:
    order = solution.sequence
    measure = "Sum of squared deviations" if instance.get("objective") == "sum" else "Largest deviation"
    return Verdict(
        f"A balanced order for {count(len(order), 'departure')} of {count(len(set(order)), 'vehicle type')}",
        stats=[Stat(measure, number(solution.objective), f"Exactly {solution.exact_objective}, in departures")],
        blocks=[order_chart({"Balanced": order}), balance_chart(order)],
    )


VERDICTS: dict[str, Callable[[Any, _Instance], Verdict]] = {
    "opportunity": _opportunity,
    "slots": _slots,
    "extension": _extension,
    "joint": _joint,
    "depot": _depot,
    "fleet": fleet_verdict,
    "timetable": _timetable,
}
