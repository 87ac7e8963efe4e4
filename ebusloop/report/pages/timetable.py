"""The page of `ebusloop timetable`."""

from dataclasses import replace
from functools import partial
from itertools import cycle

from coupling.statistics import Interval
from coupling.studies.timetable.orders import describe_mix
from coupling.studies.timetable.record import MEASURES, MOST_LATE_PCT, OrderResult, TimetableStudy
from ebusloop.report import theme
from ebusloop.report.blocks import Block, Cell, Chart, Finding, Findings, Page, Section, Stat, Table, Verdict, View
from ebusloop.report.charts.departures import balance_chart, order_chart
from ebusloop.report.charts.intervals import difference_cell, differences_figure
from ebusloop.report.pages.timetable_findings import (
    ORDER_NAMES,
    check_findings,
    headline,
    order_findings,
    peak,
    shown,
    tone,
)
from ebusloop.report.words import MISSING, count, listed, number, sentence, time_of_day

_EXPLAINED = {
    "wait_min": "From reaching the stop until boarding, over the whole day.",
    "left_behind": "Passed by a full bus at least once.",
    "peak_load_pct": "The highest load of the fullest tenth of the trips.",
    "headway_cv": "How much the time between buses varies at the stops, in the peak.",
    "queue_min": "At the route's terminals, over the whole day.",
    "lowest_soc_pct": "The lowest that any of the route's batteries gets in a day.",
}


def timetable_page(study: TimetableStudy) -> Page:
    subject = (
        f"Timetable of route {study.route} with {describe_mix({row.vehicle_type: row.count for row in study.mix})}"
    )
    compared = [*(_difference_chart(study, key) for key in study.orders[0].measures), _measures_table(study)]
    lead = "Every order met the same passengers and traffic on each day. The bars are 95% confidence intervals."
    sequences = {ORDER_NAMES[o.name] + " (day 1)" * (o.name == "random"): o.sequence for o in study.orders}
    is_mixed = len(study.mix) > 1
    orders: list[Block] = (
        [order_chart(sequences), balance_chart(study.orders[0].sequence), _scores_table(study)] if is_mixed else []
    )
    sections = [
        Section("compared", "Compared", "What does the order change?", compared, lead if is_mixed else ""),
        Section("hours", "By hour", "When do passengers notice?", _hour_charts(study)),
        Section(
            "checks",
            "Assumptions",
            "Do the interval and the chargers hold?",
            [_interval_table(study), _stations_table(study)],
            f"With the balanced order, in the peak from {peak(study)}.",
        ),
        Section(
            "orders",
            "Orders",
            "Which orders were tried?",
            orders,
            "Each repeats all day, as the buses follow each other round.",
        ),
        Section(
            "timetable",
            "Timetable",
            "The balanced timetable",
            [_day_chart(study), _mix_table(study), *_departure_tables(study)],
        ),
    ]
    return Page(study.name, subject, _verdict(study), sections)


def _verdict(study: TimetableStudy) -> Verdict:
    text, mood = headline(study)
    check, balanced = study.interval, study.orders[0].measures
    stats = [
        Stat(
            "Peak interval",
            f"{check.assumed_min:.1f} min",
            f"{'Holds' if check.holds else 'Does not hold'}. Today: {check.today_min:.1f} min",
            "plain" if check.holds else "bad",
        )
    ]
    for key, unit in (("wait_min", " min"), ("left_behind", " a day"), ("lowest_soc_pct", "%")):
        if key in balanced:
            rivals = [f"{ORDER_NAMES[o.name]}: {shown(key, o.measures[key].mean)}{unit}" for o in study.orders[1:2]]
            stats.append(Stat(MEASURES[key].label, shown(key, balanced[key].mean) + unit, "".join(rivals)))
    groups = (
        ("Against the balanced order", list(order_findings(study))),
        ("The fleet model's assumptions", check_findings(study)),
        ("Good to know", [Finding(note) for note in study.notes]),
    )
    lead = f"Simulated on {count(study.days, 'day')}, with {count(round(study.passengers), 'passenger')} a day."
    if not (check.holds and all(station.holds for station in study.stations)) and len(study.mix) > 1:
        text, mood = f"{text}. {'The interval does' if not check.holds else 'The charger counts do'} not hold", "bad"
    return Verdict(sentence(text), lead, mood, stats, [Findings(title, items) for title, items in groups if items])


def _difference_chart(study: TimetableStudy, key: str) -> Chart | None:
    measure = MEASURES[key]
    differences = {
        ORDER_NAMES[order.name]: order.differences[key] for order in study.orders if key in order.differences
    }
    if all(one.low in (0, None) and one.high in (0, None) and not one.mean for one in differences.values()):
        return None
    unit = "points" if measure.unit.startswith("%") else measure.unit
    figure = differences_figure(differences, f"Difference from balanced ({unit})", 1, not measure.lower_is_better)
    title = f"{measure.label}: {shown(key, study.orders[0].measures[key].mean)} {measure.unit} when balanced".replace(
        " %", "%"
    )
    height = theme.rows_height_rem(len(differences), 2.4)
    return Chart(f"difference-{key}", title, [View(figure)], _EXPLAINED[key], height_rem=height, half=True)


def _ranged(value: Interval, digits: int) -> Cell:
    is_wide = value.low is not None and number(value.low, digits) != number(value.high, digits)
    return Cell(
        number(value.mean, digits), f"{number(value.low, digits)} to {number(value.high, digits)}" if is_wide else ""
    )


def _measure_cell(order: OrderResult, key: str) -> Cell:
    if key not in order.measures:
        return Cell(MISSING)
    if key not in order.differences:
        return _ranged(order.measures[key], MEASURES[key].digits)
    difference = order.differences[key]
    cell = difference_cell(shown(key, order.measures[key].mean), difference, partial(shown, key), True)
    return replace(cell, tone=tone(key, difference))


def _measures_table(study: TimetableStudy) -> Table:
    rows = [
        [Cell(MEASURES[key].label, MEASURES[key].unit), *(_measure_cell(order, key) for order in study.orders)]
        for key in study.orders[0].measures
    ]
    note = "Under the balanced figure is its 95% interval. Under the others: the difference from it, paired by day."
    return Table("All measures", ["", *(ORDER_NAMES[order.name] for order in study.orders)], rows, note=note)


def _hour_charts(study: TimetableStudy) -> list[Chart]:
    charts = []
    for key in ("wait_min", "left_behind"):
        if any(getattr(hour, key) for order in study.orders for hour in order.hours):
            traces = [
                theme.line(
                    ORDER_NAMES[order.name],
                    colour,
                    dash=dash,
                    x=theme.moments(3600 * hour.hour + 1800 for hour in order.hours),
                    y=theme.rounded([getattr(hour, key) for hour in order.hours], 2),
                )
                for order, colour, dash in zip(
                    study.orders, theme.SERIES, ("solid", "dash", "dot", "dashdot"), strict=False
                )
            ]
            hours = [hour.hour for hour in study.orders[0].hours]
            x = theme.time_axis(3600 * min(hours), 3600 * (max(hours) + 1))
            y = theme.axis("Minutes" if key == "wait_min" else "People an hour", rangemode="tozero")
            figure = theme.figure(traces, x, y, showlegend=True, hovermode="x unified")
            charts.append(Chart(f"hourly-{key}", MEASURES[key].label, [View(figure)]))
    return [replace(chart, half=len(charts) == 2) for chart in charts]


def _interval_table(study: TimetableStudy) -> Table:
    check = study.interval
    rows: list[list[str | Cell]] = [
        ["Today's timetable (min)", number(check.today_min, 1)],
        ["This timetable (min)", Cell(number(check.assumed_min, 1), f"At most {check.allowed_min:.1f} allowed")],
        ["Needed for the slowest type's whole cycle (min)", number(check.full_cycle_min, 1)],
        ["Simulated at the stops (min)", _ranged(check.simulated_min, 1)],
        [f"Departures over {study.late_min:g} min late (%)", _ranged(check.late_pct, 1)],
        ["Days on which charge falls short", f"{check.bad_days:,} of {study.days:,}"],
    ]
    note = (
        f"It holds if at most {MOST_LATE_PCT}% are late, buses do not fall ever further behind, and the reliability "
        "target is met."
    )
    return Table("Interval", ["", "Value"], rows, note=note)


def _stations_table(study: TimetableStudy) -> Table | None:
    rows: list[list[str | Cell]] = [
        [
            Cell(station.name, f"{'Routes' if len(station.routes) > 1 else 'Route'} {listed(station.routes)}"),
            Cell(
                number(station.chargers), "Enough" if station.holds else "Too few", "good" if station.holds else "bad"
            ),
            number(station.assumed_busy, 2),
            _ranged(station.simulated_busy, 2),
            _ranged(station.queued_pct, 0),
            _ranged(station.long_queue_pct, 0),
            _ranged(station.queue_min, 1),
            number(station.longest_queue_min, 1),
        ]
        for station in study.stations
    ]
    headers = [
        "Terminal",
        "Chargers",
        "In use, assumed",
        "In use, simulated",
        "Queue (%)",
        f"Queue over {study.late_min:g} min (%)",
        "Mean queue (min)",
        "Longest (min)",
    ]
    note = f"They are enough if at most {MOST_LATE_PCT}% of the charges queue that long or get no plug."
    return Table("Chargers", headers, rows, note=note) if rows else None


def _scores_table(study: TimetableStudy) -> Table:
    rows = [[ORDER_NAMES[o.name], number(o.max_deviation, 2), number(o.sum_deviation, 2)] for o in study.orders]
    note = (
        "In departures; lower is more even. No order has a lower "
        f"{'largest deviation' if study.objective == 'max' else 'sum'} than the balanced one."
    )
    return Table(
        "How far each order strays from even",
        ["Order", "Largest deviation", "Sum of squared deviations"],
        rows,
        note=note,
    )


def _day_chart(study: TimetableStudy) -> Chart:
    """Each trip as a line from one terminal to the other."""
    traces = []
    for name, colour in zip(sorted(row.vehicle_type for row in study.mix), cycle(theme.SERIES)):
        trips = [trip for trip in study.departures if trip.vehicle_type == name]
        x = [moment for trip in trips for moment in (*theme.moments([trip.start_s, trip.end_s]), None)]
        y = [row for trip in trips for row in (trip.direction, 1 - trip.direction, None)]
        traces.append(theme.line(name, colour, 2, x=x, y=y, hoverinfo="x+name"))
    first = next(trip for trip in study.departures if trip.direction == 0)
    y_axis = theme.row_axis([first.origin, first.destination]) | {"range": [1.05, -0.05]}
    spans_s = {
        f"Peak, {peak(study)}": (study.peak_s[0], max(trip.end_s for trip in study.departures if trip.in_peak)),
        "Whole day": (study.departures[0].start_s, max(trip.end_s for trip in study.departures)),
    }
    views = [
        View(theme.figure(traces, theme.time_axis(*span), y_axis, showlegend=True), name)
        for name, span in spans_s.items()
    ]
    return Chart("day", "Each trip, from one end of the route to the other", views, chooser="Hours", height_rem=18)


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


def _departure_tables(study: TimetableStudy) -> list[Table]:
    ways = [[trip for trip in study.departures if trip.direction == direction] for direction in (0, 1)]
    return [
        Table(
            f"{count(len(trips), 'departure')} from {trips[0].origin}",
            ["Leaves", "Arrives", "Type", "Bus"],
            [[time_of_day(trip.start_s), time_of_day(trip.end_s), trip.vehicle_type, str(trip.bus)] for trip in trips],
            text_columns=3,
            folded=True,
        )
        for trips in ways
        if trips
    ]
