"""What a timetable study comes to, in sentences. The page and the command both use them."""

from collections.abc import Iterator

from coupling.statistics import Interval
from coupling.studies.timetable.record import MEASURES, MOST_LATE_PCT, OrderResult, StationCheck, TimetableStudy
from ebusloop.report.blocks import Finding, Tone
from ebusloop.report.charts.intervals import tone_of
from ebusloop.report.words import count, listed, number, time_of_day

ORDER_NAMES = {"balanced": "Balanced", "bunched": "Bunched", "random": "Random", "own": "Your own"}
_IN_A_SENTENCE = {"bunched": "the bunched order", "random": "random orders", "own": "your own order"}
_DECIDING = (
    (("wait_min", "left_behind"), "serves passengers better than", "serves passengers worse than"),
    (("queue_min",), "has shorter charger queues than", "has longer charger queues than"),
)


def shown(key: str, value: float) -> str:
    return number(value, MEASURES[key].digits)


def tone(key: str, difference: Interval) -> Tone:
    """Of another order against the balanced one. A difference too small to print is none."""
    if round(difference.mean, MEASURES[key].digits) == 0:
        return "plain"
    return tone_of(difference, not MEASURES[key].lower_is_better)


def _measures(order: OrderResult, wanted: Tone) -> list[str]:
    return [key for key, difference in order.differences.items() if tone(key, difference) == wanted]


def headline(study: TimetableStudy) -> tuple[str, Tone]:
    """It starts in lower case. It rests on waiting and queues: load and charge also depend on which bus starts."""
    if len(study.mix) == 1:
        holds = study.interval.holds and all(station.holds for station in study.stations)
        return f"the timetable {'holds' if holds else 'does not hold'} in simulation", "good" if holds else "bad"
    for keys, better, worse in _DECIDING:
        tones = {
            _IN_A_SENTENCE[order.name]: {tone(key, order.differences[key]) for key in keys if key in order.differences}
            for order in study.orders[1:]
        }
        beaten = [name for name, found in tones.items() if found - {"plain"} == {"bad"}]
        ahead = [name for name, found in tones.items() if found - {"plain"} == {"good"}]
        parts = [f"{words} {listed(names)}" for words, names in ((better, beaten), (worse, ahead)) if names]
        if parts:
            return f"the balanced order {', but '.join(parts)}", "plain" if ahead else "good"
    return f"no order clearly does better than the balanced one, or worse, in {count(study.days, 'day')}", "plain"


def order_findings(study: TimetableStudy) -> Iterator[Finding]:
    for order in study.orders[1:]:
        worse, better = _measures(order, "bad"), _measures(order, "good")
        parts = [
            f"{word} in {listed([_change(order, key) for key in keys])}"
            for word, keys in (("worse", worse), ("better", better))
            if keys
        ]
        if order.name != "random" and order.sequence == study.orders[0].sequence:
            text = "It is the balanced order."
        else:
            text = f"It is {', and '.join(parts)}." if parts else "No difference that could not be chance."
        yield Finding(text, badge=ORDER_NAMES[order.name])


def _change(order: OrderResult, key: str) -> str:
    measure = MEASURES[key]
    unit = "points" if measure.unit.startswith("%") else "" if key == "headway_cv" else measure.unit
    return f"{measure.label.lower()} (by {shown(key, abs(order.differences[key].mean))} {unit}".rstrip() + ")"


def peak(study: TimetableStudy) -> str:
    return f"{time_of_day(study.peak_s[0])} to {time_of_day(study.peak_s[1])}"


def interval_finding(study: TimetableStudy) -> Finding:
    check = study.interval
    text = (
        f"The interval of {check.assumed_min:.1f} min {'holds' if check.holds else 'does not hold'}: in the "
        "peak, buses "
        f"come every {check.simulated_min.mean:.1f} min and {check.late_pct.mean:.0f}% leave over "
        f"{study.late_min:g} min late."
    )
    if any(row.electric for row in study.mix):
        text += f" Charge falls short on {check.bad_days:,} of {count(study.days, 'day')}."
    details = []
    if not check.holds:
        if check.full_cycle_min > 1.01 * check.assumed_min:
            details.append(f"The slowest type gets its whole cycle only at {check.full_cycle_min:.1f} min.")
        details.append(
            f"It holds at {check.holds_at_min:g} min (--interval {check.holds_at_min:g}). Or add a bus."
            if check.holds_at_min
            else "An interval up to half as long again does not help. Add chargers, or use larger batteries or buses."
        )
    if check.assumed_min > 1.001 * check.allowed_min:
        details.append(
            f"It is longer than the {check.allowed_min:.1f} min that the scenario allows; today's is "
            f"{check.today_min:.1f} min."
        )
    return Finding(text, details, "Interval", "good" if check.holds else "bad")


def station_finding(study: TimetableStudy, station: StationCheck) -> Finding:
    is_are = "is" if station.chargers == 1 else "are"
    text = (
        f"{count(station.chargers, 'charger')} at {station.name} {is_are} {'enough' if station.holds else 'too few'}: "
        f"{station.simulated_busy.mean:.2f} in use on average (assumed: {station.assumed_busy:.2f}), and "
        f"{station.long_queue_pct.mean:.0f}% of the peak's charges queue for over {study.late_min:g} min or get "
        "no plug."
    )
    remedy = (
        f"{station.holds_with} would do."
        if station.holds_with
        else f"Even with three more, over {MOST_LATE_PCT}% would."
    )
    return Finding(text, [] if station.holds else [remedy], "Chargers", "good" if station.holds else "bad")


def check_findings(study: TimetableStudy) -> list[Finding]:
    return [interval_finding(study), *(station_finding(study, station) for station in study.stations)]
