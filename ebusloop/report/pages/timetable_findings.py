"""What a timetable study comes to, in sentences. The page and the command both use them.

The headline is made of the same verdicts as the lines under it: `TimetableStudy.holds`, and `tone`.
"""

from collections.abc import Iterator, Mapping, Sequence

from coupling.statistics import Interval
from coupling.studies.timetable.record import (
    MEASURES,
    MOST_LATE_PCT,
    NOTABLE_LEFT_BEHIND_SHARE,
    NOTABLE_WAIT_MIN,
    IntervalCheck,
    OrderResult,
    RouteResult,
    StationCheck,
    TimetableStudy,
)
from ebusloop.report.blocks import Finding, Tone
from ebusloop.report.charts.intervals import tone_of
from ebusloop.report.words import count, listed, number, time_of_day
from scenarios.plan.verify import Violation

ORDER_NAMES = {
    "balanced": "Balanced",
    "bunched": "Bunched",
    "random": "Random",
    "own": "Your own",
    "given": "Given",
    "today": "Today",
}
_IN_A_SENTENCE = {
    "balanced": "the balanced order",
    "bunched": "the bunched order",
    "random": "random orders",
    "own": "your own order",
    "given": "the given order",
}
_OF_PASSENGERS = ("wait_min", "left_behind")
_SAME_HEADWAY_MIN = 0.05


def shown(key: str, value: float) -> str:
    return number(value, MEASURES[key].digits)


def tone(key: str, difference: Interval) -> Tone:
    """Of a difference from a reference. One too small to print is none."""
    if round(difference.mean, MEASURES[key].digits) == 0:
        return "plain"
    return tone_of(difference, not MEASURES[key].lower_is_better)


def _measures(differences: Mapping[str, Interval], wanted: Tone) -> list[str]:
    return [key for key, difference in differences.items() if tone(key, difference) == wanted]


def routes_named(study: TimetableStudy) -> str:
    return count(len(study.routes), "route") if len(study.routes) > 1 else f"route {study.route}"


def headline(study: TimetableStudy) -> tuple[str, Tone]:
    """Whether the timetable holds, and what passengers lose or gain against today. It starts in lower case."""
    subject = "the given timetable" if study.tested == "given" else "the timetable"
    if not study.holds:
        return f"{subject} does not hold: {listed(_shortcomings(study))}", "bad"
    losses = [_felt(study, key) for key in _measures(study.against_today, "bad") if key in _OF_PASSENGERS]
    gains = [_felt(study, key) for key in _measures(study.against_today, "good") if key in _OF_PASSENGERS]
    if losses:
        return f"{subject} holds, but {listed([*_longer_headway(study), *losses])} than today", "plain"
    if longer := _longer_headway(study):
        return f"{subject} holds, but {longer[0]}", "plain"
    return f"{subject} holds" + (f", and {listed(gains)} than today" if gains else ""), "good"


def _shortcomings(study: TimetableStudy) -> list[str]:
    failing = [route.route for route in study.routes if not route.interval.holds]
    parts = []
    if len(study.routes) > 1 and failing:
        parts.append(f"the headway fails on {'routes' if len(failing) > 1 else 'route'} {listed(failing)}")
    elif not study.interval.holds:
        parts.append(f"its buses cannot keep a headway of {study.interval.assumed_min:.1f} min")
    if crowded := [station.name for station in study.stations if not station.holds]:
        parts.append(f"there are too few chargers at {listed(crowded)}")
    return parts


def _longer_headway(study: TimetableStudy) -> list[str]:
    longer = [
        route for route in study.routes if route.interval.assumed_min > route.interval.today_min + _SAME_HEADWAY_MIN
    ]
    if len(study.routes) > 1:
        return [f"buses come less often on {count(len(longer), 'route')}"] if longer else []
    return [f"buses come every {r.interval.assumed_min:.1f} min instead of {r.interval.today_min:.1f}" for r in longer]


def _felt(study: TimetableStudy, key: str) -> str:
    change = study.against_today[key].mean
    if key == "wait_min":
        return f"passengers wait {shown(key, abs(change))} min {'longer' if change > 0 else 'less'}"
    return f"{shown(key, abs(change))} {'more' if change > 0 else 'fewer'} people a day are left behind"


def order_verdict(study: TimetableStudy) -> str:
    """What the order does for passengers, in a sentence. Empty if there is only one order."""
    rivals = [order for order in study.orders[1:] if order.name != "today" and order.same_as != "balanced"]
    if not rivals:
        return "Every order of these buses is the same." if len(study.mix) > 1 else ""
    groups: dict[frozenset[str], list[str]] = {}
    for order in rivals:
        tones = frozenset(tone(key, order.differences[key]) for key in _OF_PASSENGERS if key in order.differences)
        groups.setdefault(tones - {"plain"}, []).append(_IN_A_SENTENCE[order.name])
    wording = {
        frozenset({"bad"}): "is better than {}",
        frozenset({"good"}): "is worse than {}",
        frozenset({"good", "bad"}): "is better than {} in one and worse in the other",
        frozenset(): "does not differ significantly from {}",
    }
    parts = [words.format(listed(groups[tones])) for tones, words in wording.items() if tones in groups]
    return f"In waiting and people left behind, the balanced order {', and '.join(parts)}."


def order_findings(study: TimetableStudy) -> Iterator[Finding]:
    for order in study.orders[1:]:
        if order.name != "today":
            yield Finding(_order_text(order), badge=ORDER_NAMES[order.name])
    if study.order_matters is not None:
        yield Finding(_threshold_text(study), badge="Demand")


def _order_text(order: OrderResult) -> str:
    if order.same_as is not None:
        return f"It is {_IN_A_SENTENCE[order.same_as]}, whichever bus one counts from."
    return _changes(order.differences) or "No significant difference."


def _changes(differences: Mapping[str, Interval]) -> str:
    found = {"worse": _measures(differences, "bad"), "better": _measures(differences, "good")}
    parts = [
        f"{word} in {listed([_change(key, differences[key]) for key in keys])}" for word, keys in found.items() if keys
    ]
    return f"It is {', and '.join(parts)}." if parts else ""


def _change(key: str, difference: Interval) -> str:
    measure = MEASURES[key]
    unit = "points" if measure.unit.startswith("%") else "" if key == "headway_cv" else measure.unit
    return f"{measure.label.lower()} (by {shown(key, abs(difference.mean))} {unit}".rstrip() + ")"


def _threshold_text(study: TimetableStudy) -> str:
    found = study.order_matters
    assert found is not None
    points = 100 * NOTABLE_LEFT_BEHIND_SHARE
    harm = f"{NOTABLE_WAIT_MIN:g} min to the mean wait or {points:g} points to the share left behind"
    if found.scale is not None:
        return (
            f"The order matters from demand.scale = {found.scale:g}, and not at {found.not_at:g} (here it is "
            f"{found.today:g}). From there, bunching adds {harm}."
        )
    if found.matters_today:
        return f"The order matters even at demand.scale = {found.tried_as_far_as:g}: bunching adds {harm}."
    return f"The order matters little up to demand.scale = {found.tried_as_far_as:g}: bunching never adds {harm}."


def balance_finding(study: TimetableStudy) -> Finding | None:
    """OPTSCHED's scores of the timetable under test."""
    mixed = [route for route in study.routes if len(set(route.sequence)) > 1]
    if not mixed:
        return None
    uneven = [route for route in mixed if not is_optimal(route)]
    if len(study.routes) > 1:
        text = (
            f"{len(mixed) - len(uneven)} of {count(len(mixed), 'route')} with a mixed fleet reach OPTSCHED's optimum."
        )
        return Finding(text, [f"Route {route.route}: {_scores(route)}." for route in uneven], "Balance")
    verdict = "is less even than OPTSCHED's optimum" if uneven else "is optimal by OPTSCHED"
    return Finding(f"The order {verdict}: {_scores(mixed[0])}.", badge="Balance")


def is_optimal(route: RouteResult) -> bool:
    """By either measure, as one order may not reach both optima."""
    return min(route.max_deviation - route.least_max_deviation, route.sum_deviation - route.least_sum_deviation) < 1e-9


def _scores(route: RouteResult) -> str:
    return (
        f"MAX {route.max_deviation:.2f} (optimum {route.least_max_deviation:.2f}), "
        f"SUM {route.sum_deviation:.2f} (optimum {route.least_sum_deviation:.2f})"
    )


def today_finding(study: TimetableStudy) -> Finding | None:
    today, tested = study.order("today"), study.order(study.tested)
    if today is None or tested is None:
        return None
    text = _changes(study.against_today) or "No significant difference."
    details = []
    if "wait_min" in today.measures and "wait_min" in tested.measures:
        waits = (shown("wait_min", order.measures["wait_min"].mean) for order in (today, tested))
        details.append("The mean wait goes from {} to {} min.".format(*waits))
    return Finding(text, details, "Against today")


def peak(study: TimetableStudy) -> str:
    return f"{time_of_day(study.peak_s[0])} to {time_of_day(study.peak_s[1])}"


def _headway_finding(study: TimetableStudy, check: IntervalCheck, badge: str, is_electric: bool) -> Finding:
    text = (
        f"The headway of {check.assumed_min:.1f} min (today: {check.today_min:.1f}) "
        f"{'holds' if check.holds else 'does not hold'}: in the peak, buses come every "
        f"{check.simulated_min.mean:.1f} min and {check.late_pct.mean:.0f}% leave over {study.late_min:g} min late."
    )
    if is_electric:
        text += f" Charge falls short on {check.bad_days:,} of {count(study.days, 'day')}."
    details = []
    option = "--route ROUTE --interval" if len(study.routes) > 1 else "--interval"
    otherwise = "Add chargers, or use larger batteries." if is_electric else "Give the trips more running time."
    if not check.holds:
        if (check.today_late_pct or 0) > MOST_LATE_PCT:
            details.append(f"Today's timetable does not hold either: {check.today_late_pct:.0f}% leave that late.")
        if check.full_cycle_min > 1.01 * check.assumed_min:
            details.append(f"The slowest type gets its whole cycle only at {check.full_cycle_min:.1f} min.")
        details.append(
            f"A regular timetable holds at {check.holds_at_min:g} min ({option} {check.holds_at_min:g}). Or add a bus."
            if check.holds_at_min
            else f"A headway up to half as long again does not help. {otherwise}"
        )
    if check.assumed_min > 1.001 * check.allowed_min:
        details.append(f"It is longer than the {check.allowed_min:.1f} min that the scenario allows.")
    return Finding(text, details, badge, "good" if check.holds else "bad")


def _station_finding(study: TimetableStudy, station: StationCheck) -> Finding:
    is_are = "is" if station.chargers == 1 else "are"
    text = (
        f"{count(station.chargers, 'charger')} at {station.name} {is_are} {'enough' if station.holds else 'too few'}: "
        f"{station.simulated_busy.mean:.2f} in use on average (assumed: {station.assumed_busy:.2f}), and "
        f"{station.long_queue_pct.mean:.0f}% of the peak's charges queue for over {study.late_min:g} min or get "
        "no plug."
    )
    return Finding(text, list(_fewest_chargers(station)), "Chargers", "good" if station.holds else "bad")


def _fewest_chargers(station: StationCheck) -> Iterator[str]:
    fewest = station.fewest or station.holds_with
    if fewest is None:
        if not station.holds:
            yield f"With every number that was tried, over {MOST_LATE_PCT}% would."
    elif fewest != station.chargers:
        yield f"{fewest} would do."
        if station.room_for is not None and fewest > station.room_for:
            yield f"The scenario has room for only {station.room_for} there."
    elif fewest > 1:
        yield "One fewer would not do."


def check_findings(study: TimetableStudy) -> list[Finding]:
    electric = {row.vehicle_type for row in study.mix if row.electric}
    headways = [_headway_finding(study, study.interval, "Headway", bool(electric))]
    if len(study.routes) > 1:
        headways = [
            _headway_finding(study, route.interval, f"Route {route.route}", not electric.isdisjoint(route.mix))
            for route in study.routes
        ]
    return [*headways, *(_station_finding(study, station) for station in study.stations)]


def finding_groups(study: TimetableStudy, violations: Sequence[Violation]) -> dict[str, list[Finding]]:
    """By heading, without empty groups."""
    notes = [Finding(note) for note in study.notes]
    if violations:
        text = (
            "In simulation a bus waits for the charge that it needs. The saved plan keeps to the timetable instead, "
            f"and so breaks {count(len(violations), 'limit')} on paper, such as:"
        )
        notes.append(Finding(text, [str(violations[0]), "`ebusloop run FOLDER --plan FOLDER` repairs it."]))
    groups: dict[str, Sequence[Finding | None]] = {
        "Does it hold?": [*check_findings(study), today_finding(study)],
        "The order of the buses, against the balanced one": [balance_finding(study), *order_findings(study)],
        "Good to know": notes,
    }
    return {title: found for title, items in groups.items() if (found := [item for item in items if item])}
