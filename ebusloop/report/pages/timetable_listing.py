"""The parts of the timetable page that show the timetable itself, and its balance."""

from collections.abc import Iterator, Sequence
from itertools import cycle

from coupling.studies.timetable.record import Departure, TimetableStudy
from ebusloop.report import theme
from ebusloop.report.blocks import Block, Chart, Table, View
from ebusloop.report.charts.departures import balance_chart, order_chart
from ebusloop.report.pages.timetable_findings import ORDER_NAMES
from ebusloop.report.words import count, listed, number, time_of_day

_MEANING = "MAX is the furthest that a type gets from its even share, in departures; SUM adds up the squares."


def balance_blocks(study: TimetableStudy) -> list[Block]:
    mixed = [route for route in study.routes if len(set(route.sequence)) > 1]
    if len(study.routes) > 1:
        sequences = {f"Route {route.route}": route.sequence for route in mixed}
        return [order_chart(sequences), _route_scores(study)] if mixed else []
    if len(study.mix) == 1:
        return []
    orders = [order for order in study.orders if order.name != "today"]
    sequences = {ORDER_NAMES[order.name] + " (day 1)" * (order.name == "random"): order.sequence for order in orders}
    rows = [[ORDER_NAMES[o.name], number(o.max_deviation, 2), number(o.sum_deviation, 2)] for o in orders]
    rows += [["OPTSCHED's optimum", number(r.least_max_deviation, 2), number(r.least_sum_deviation, 2)] for r in mixed]
    scores = Table("How far each order strays from even", ["Order", "MAX", "SUM"], rows, note=_MEANING)
    return [order_chart(sequences), balance_chart((study.order(study.tested) or orders[0]).sequence), scores]


def _route_scores(study: TimetableStudy) -> Table:
    rows = [
        [
            r.route,
            *(number(s, 2) for s in (r.max_deviation, r.least_max_deviation, r.sum_deviation, r.least_sum_deviation)),
        ]
        for r in study.routes
    ]
    headers = ["Route", "MAX", "Its optimum", "SUM", "Its optimum"]
    return Table("How far each route strays from even", headers, rows, note=_MEANING)


def timetable_blocks(study: TimetableStudy) -> list[Block]:
    by_route: dict[str, list[Departure]] = {}
    for departure in study.departures:
        by_route.setdefault(departure.route, []).append(departure)
    labels = {route: f"Route {route}: " if len(by_route) > 1 else "" for route in by_route}
    views = [view for route, trips in by_route.items() for view in _day_views(study, trips, labels[route])]
    chart = Chart("day", "Each trip, from one end of the route to the other", views, chooser="Show", height_rem=18)
    tables = [table for route, trips in by_route.items() for table in _departure_tables(trips, labels[route])]
    return [chart, _mix_table(study), *tables]


def _day_views(study: TimetableStudy, trips: Sequence[Departure], label: str) -> Iterator[View]:
    """Each trip as a line from one terminal to the other."""
    traces = []
    for name, colour in zip(sorted(row.vehicle_type for row in study.mix), cycle(theme.SERIES)):
        own = [trip for trip in trips if trip.vehicle_type == name]
        x = [moment for trip in own for moment in (*theme.moments([trip.start_s, trip.end_s]), None)]
        y = [row for trip in own for row in (trip.direction, 1 - trip.direction, None)]
        traces.append(theme.line(name, colour, 2, x=x, y=y, hoverinfo="x+name"))
    first = min(trips, key=lambda trip: trip.direction)
    y_axis = theme.row_axis([first.origin, first.destination]) | {"range": [1.05, -0.05]}
    for name, shown in (("Peak", [trip for trip in trips if trip.in_peak] or trips), ("Whole day", trips)):
        x_axis = theme.time_axis(shown[0].start_s, max(trip.end_s for trip in shown))
        yield View(theme.figure(traces, x_axis, y_axis, showlegend=True), label + name)


def _mix_table(study: TimetableStudy) -> Table:
    rows = [
        [
            row.vehicle_type,
            listed(row.charges_at) or ("The depot" if row.electric else "Diesel"),
            number(row.count),
            number(row.capacity),
            number(row.cycle_min, 0),
        ]
        for row in study.mix
    ]
    return Table("The buses", ["Type", "Charging at", "Buses", "Places", "Cycle (min)"], rows, text_columns=2)


def _departure_tables(trips: Sequence[Departure], label: str) -> Iterator[Table]:
    for direction in (0, 1):
        if way := [trip for trip in trips if trip.direction == direction]:
            rows = [[time_of_day(t.start_s), time_of_day(t.end_s), t.vehicle_type, t.block or str(t.bus)] for t in way]
            title = f"{label}{count(len(way), 'departure')} from {way[0].origin}"
            yield Table(title, ["Leaves", "Arrives", "Type", "Bus"], rows, text_columns=4, folded=True)
