"""The page of `ebusloop timetable`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle

from coupling.statistics import Interval
from coupling.studies.timetable.orders import describe_mix
from coupling.studies.timetable.record import MEASURES, MOST_LATE_PCT, OrderResult, TimetableStudy
from ebusloop.report import theme
from ebusloop.report.blocks import (
    Cell,
    Chart,
    Findings,
    Page,
    Section,
    Stat,
    Table,
    Tone,
    Verdict,
    View,
)
from ebusloop.report.charts.intervals import difference_cell, differences_figure
from ebusloop.report.pages.timetable_findings import (
    ORDER_NAMES,
    finding_groups,
    headline,
    order_verdict,
    peak,
    routes_named,
    shown,
    tone,
)
from ebusloop.report.pages.timetable_listing import balance_blocks, timetable_blocks
from ebusloop.report.words import MISSING, count, listed, number, sentence
from scenarios.plan.verify import Violation

_HOLDS = (
    f"A headway holds if at most {MOST_LATE_PCT}% of the departures are late, buses do not fall ever further behind, "
    "and the reliability target is met."
)
_EXPLAINED = {
    "wait_min": "From wanting to leave until boarding: at the stop, or at home for those who know the timetable.",
    "left_behind": "Passed by a full bus at least once.",
    "peak_load_pct": "The highest load of the fullest tenth of the trips.",
    "headway_cv": "How much the time between buses varies at the stops, in the peak.",
    "queue_min": "At the route's terminals, over the whole day.",
    "lowest_soc_pct": "The lowest that any of the route's batteries gets in a day.",
}


def timetable_page(study: TimetableStudy, violations: Sequence[Violation] = ()) -> Page:
    mix = describe_mix({row.vehicle_type: row.count for row in study.mix})
    compared = [*(_difference_chart(study, key) for key in study.orders[0].measures), _measures_table(study)]
    tested = "given" if study.tested == "given" else "balanced"
    sections = [
        Section(
            "checks",
            "Does it hold?",
            "Do the headways and the chargers hold?",
            [_routes_table(study) if len(study.routes) > 1 else _interval_table(study), _stations_table(study)],
            f"With the {tested} timetable, in "
            + ("each route's peak." if len(study.routes) > 1 else f"the peak from {peak(study)}."),
        ),
        Section(
            "compared",
            "Compared",
            "How do today's timetable and other orders compare?",
            compared,
            "All met the same days of weather, traffic and demand. The bars are 95% confidence intervals.",
        ),
        Section("hours", "By hour", "When do passengers notice?", _hour_charts(study)),
        Section(
            "orders",
            "Balance",
            "How balanced is each order?",
            balance_blocks(study),
            "An order repeats all day, so it is the same order from whichever bus one counts.",
        ),
        Section("timetable", "Timetable", f"The {tested} timetable", timetable_blocks(study)),
    ]
    return Page(study.name, f"Timetable of {routes_named(study)} with {mix}", _verdict(study, violations), sections)


def _verdict(study: TimetableStudy, violations: Sequence[Violation]) -> Verdict:
    text, mood = headline(study)
    stats = [_headway_stat(study)]
    tested = (study.order(study.tested) or study.orders[0]).measures
    today = study.order("today")
    for key, unit in (("wait_min", " min"), ("left_behind", " a day"), ("lowest_soc_pct", "%")):
        if key in tested:
            note = f"Today: {shown(key, today.measures[key].mean)}{unit}" if today and key in today.measures else ""
            stats.append(Stat(MEASURES[key].label, shown(key, tested[key].mean) + unit, note))
    simulated = f"Simulated on {count(study.days, 'day')}, with {count(round(study.passengers), 'passenger')} a day."
    findings = [Findings(title, items) for title, items in finding_groups(study, violations).items()]
    return Verdict(sentence(text), f"{order_verdict(study)} {simulated}".strip(), mood, stats, findings)


def _headway_stat(study: TimetableStudy) -> Stat:
    check = study.interval
    mood: Tone = "plain" if check.holds else "bad"
    if len(study.routes) > 1:
        holding = sum(route.interval.holds for route in study.routes)
        return Stat("Headways that hold", f"{holding} of {len(study.routes)}", "", mood)
    note = f"{'Holds' if check.holds else 'Does not hold'}. Today: {check.today_min:.1f} min"
    return Stat("Peak headway", f"{check.assumed_min:.1f} min", note, mood)


def _difference_chart(study: TimetableStudy, key: str) -> Chart | None:
    measure = MEASURES[key]
    differences = {
        ORDER_NAMES[order.name]: order.differences[key]
        for order in study.orders
        if key in order.differences and order.same_as != "balanced"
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
                for order, colour, dash in zip(study.orders, theme.SERIES, cycle(("solid", "dash", "dot", "dashdot")))
                if order.same_as is None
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
    return Table("Headway", ["", "Value"], rows, note=_HOLDS)


def _stations_table(study: TimetableStudy) -> Table | None:
    rows: list[list[str | Cell]] = [
        [
            Cell(station.name, f"{'Routes' if len(station.routes) > 1 else 'Route'} {listed(station.routes)}"),
            Cell(
                number(station.chargers), "Enough" if station.holds else "Too few", "good" if station.holds else "bad"
            ),
            number(station.fewest or station.holds_with),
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
        "Fewest that hold",
        "In use, assumed",
        "In use, simulated",
        "Queue (%)",
        f"Queue over {study.late_min:g} min (%)",
        "Mean queue (min)",
        "Longest (min)",
    ]
    note = f"They are enough if at most {MOST_LATE_PCT}% of the charges queue that long or get no plug."
    return Table("Chargers", headers, rows, note=note) if rows else None


def _routes_table(study: TimetableStudy) -> Table:
    rows: list[list[str | Cell]] = [
        [
            Cell(route.route, describe_mix(route.mix)),
            number(route.interval.today_min, 1),
            Cell(
                number(route.interval.assumed_min, 1),
                "Holds" if route.interval.holds else "Does not hold",
                "good" if route.interval.holds else "bad",
            ),
            _ranged(route.interval.late_pct, 1),
            f"{route.interval.bad_days:,} of {study.days:,}",
            shown("wait_min", route.today_wait_min),
            difference_cell(shown("wait_min", route.wait_min), route.wait_change_min, partial(shown, "wait_min"), False)
            if route.wait_change_min
            else MISSING,
        ]
        for route in study.routes
    ]
    headers = [
        "Route",
        "Headway today (min)",
        "Headway (min)",
        f"Over {study.late_min:g} min late (%)",
        "Days short of charge",
        "Wait today (min)",
        "Wait (min)",
    ]
    return Table("Routes", headers, rows, note=_HOLDS)
