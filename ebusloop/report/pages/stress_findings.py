"""What a stress test comes to, in sentences. The page and the command both use them."""

from collections.abc import Callable, Iterator

from coupling.studies.stress.factors import show_value
from coupling.studies.stress.record import (
    BreakingPoint,
    Limit,
    Reading,
    SourceName,
    SourceShare,
    Span,
    Split,
    StressStudy,
    Unit,
    interval_text,
)
from ebusloop.report import words
from ebusloop.report.blocks import Finding, Tone
from ebusloop.report.words import count, listed, money, number, percent
from scenarios.units.display import UNITS

SOURCE_NAMES: dict[SourceName, str] = {
    "passengers": "Passengers",
    "traffic": "Traffic",
    "weather": "Weather",
    "energy": "Energy use",
    "equipment": "Equipment",
    "every_day": "Even without variability",
}
_FEW_BAD_DAYS = 10
_MOST_IN_HEADLINE = 2


def showing(study: StressStudy, unit: Unit) -> Callable[[float], str]:
    degrees = UNITS[study.units].temperature

    def show(value: float) -> str:
        if unit == "°C":
            return f"{number(degrees.of(value), 1).removesuffix('.0')} {degrees.many}"
        return show_value(value, unit)

    return show


def estimate(study: StressStudy, point: BreakingPoint, span: Span) -> str:
    show = showing(study, point.unit)
    return {"breaks": show(span.estimate), "holds": f"beyond {show(point.limit)}", "already_broken": "today"}[
        span.status
    ]


def interval(study: StressStudy, point: BreakingPoint, span: Span) -> str:
    """Empty if it adds nothing to the estimate."""
    return "" if span.low == span.high else interval_text(span, point.limit, showing(study, point.unit))


def with_interval(study: StressStudy, point: BreakingPoint, span: Span) -> str:
    between = interval(study, point, span)
    return estimate(study, point, span) + (f" ({between})" if between else "")


def headline(study: StressStudy) -> tuple[str, Tone]:
    """It starts in lower case, and names the first breaking points with their intervals."""
    target = words.target(study.target)
    if study.today.reliability.mean < study.target:
        if any(point.status != "already_broken" for point in study.breaking_points):
            return f"the plan is close to its {target} target today, and may miss it", "plain"
        return f"the plan misses its {target} target even under today's conditions", "bad"
    phrases = {"demand": "demand of", "cold": "a mean temperature of", "heat": "a mean temperature of"}
    broken = [point for point in study.breaking_points if point.status == "breaks"]
    broken.sort(key=lambda point: point.factor not in ("demand", "cold"))
    parts = [
        f"at {phrases.get(point.factor, point.label.lower() + ' of')} {with_interval(study, point, point.span)}"
        for point in broken[:_MOST_IN_HEADLINE]
    ]
    if parts:
        return f"the plan holds today, and breaks {' or '.join(parts)}", "good"
    return "the plan holds today" + ", and as far as each condition was tried" * bool(study.breaking_points), "good"


def good_day(study: StressStudy) -> str:
    """What the headline figures cover."""
    terms = ["nothing fails for lack of charge"]
    if study.least_on_time is not None:
        terms.append(f"at least {words.target(study.least_on_time)} of calls are on time")
    if study.most_left_behind is not None:
        terms.append(f"at most {words.target(study.most_left_behind)} of passengers are left behind")
    if len(terms) > 1:
        return f"On a good day, {listed(terms)}."
    return (
        f"On a good day, {terms[0]}. Crowding and lateness count only if you set reliability.left_behind or "
        "reliability.on_time."
    )


def service(reading: Reading) -> str:
    if reading.on_time_share is None or reading.left_behind is None:
        return ""
    return f"{percent(reading.on_time_share, 1)} of calls on time, {number(reading.left_behind, 0)} left behind a day"


def near_the_estimate(point: BreakingPoint) -> Reading:
    """The days played nearest to the breaking point."""
    return min(point.points, key=lambda tried: (abs(tried.value - point.span.estimate), -tried.days))


def demand_point(study: StressStudy) -> BreakingPoint | None:
    """The one whose limits lead the report: that of all demand, else the first of passengers."""
    return next((point for point in study.breaking_points if point.limits), None)


def gives_way_first(study: StressStudy, point: BreakingPoint) -> str:
    show = showing(study, point.unit)
    first, *others = point.limits
    if first.status == "holds":
        return f"Seats, punctuality and batteries all hold as far as {show(point.limit)}."
    if first.status == "already_broken":
        names = [limit.name for limit in point.limits if limit.status == "already_broken"]
        return f"{words.sentence(listed(names))} {'gives' if names == ['punctuality'] else 'give'} way already today."
    verb = "gives" if first.name == "punctuality" else "give"
    text = f"{words.sentence(first.name)} {verb} way first, at {with_interval(study, point, first)}."
    if close := [limit.name for limit in others if limit.status == "breaks" and limit.low < first.high]:
        text += f" That is too close to {listed(close)} to be sure of the order."
    return text


def limit_findings(study: StressStudy, point: BreakingPoint) -> Iterator[Finding]:
    for limit in point.limits:
        yield _limit_finding(study, point, limit)


def _limit_finding(study: StressStudy, point: BreakingPoint, limit: Limit) -> Finding:
    badge = words.sentence(limit.name)
    days = f"more than {words.target(round(1 - study.target, 6))} of days"
    if limit.status == "holds":
        tried = showing(study, point.unit)(point.limit)
        return Finding(f"Holds as far as {tried}. It would give way if {limit.criterion} on {days}.", badge=badge)
    since = "Already today" if limit.status == "already_broken" else f"From {with_interval(study, point, limit)}"
    details = [limit.advice]
    if limit.seen_at is not None and limit.text:
        seen = f"At {showing(study, point.unit)(limit.seen_at)}: {UNITS[study.units].risk_text(limit.text)}"
        details.insert(0, seen)
    return Finding(f"{since}, {limit.criterion} on {days}.", [text for text in details if text], badge, "bad")


def shown_sources(split: Split) -> list[SourceShare]:
    """The row for days that fail without variability is shown only if there are any."""
    return [
        row
        for row in split.sources
        if row.source != "every_day" or any(share and share.mean for share in (row.risk_share, row.cost_share))
    ]


def split_remarks(study: StressStudy, split: Split) -> Iterator[str]:
    if not split.bad_days:
        yield f"The plan had no bad day in {split.days:,}, so there is no risk to split."
    else:
        few = " That is few, so the shares are rough; more --days find more." * (split.bad_days < _FEW_BAD_DAYS)
        yield f"The risk is split on the plan's {count(split.bad_days, 'bad day')} in {split.days:,}.{few}"
    if split.premium is None:
        yield "The plan was not made with margins by `ebusloop run`, so it has no cost of reliability to split."
    elif split.premium <= 0:
        yield "The plan costs no more than the one for the average day, so reliability is free here."
    elif split.nominal_bad_days:
        yield (
            f"Reliability costs {money(split.premium, study.currency)} a year above the plan for the average day. That "
            f"is shared as that plan's {count(split.nominal_bad_days, 'bad day')} in {split.nominal_days:,} are."
        )
    else:
        yield (
            f"The plan costs {money(split.premium, study.currency)} a year more than the one for the average day, "
            f"which had no bad day in {split.nominal_days:,} either."
        )
    if still := [
        SOURCE_NAMES[row.source].lower() for row in split.sources if not row.varies and row.source != "every_day"
    ]:
        yield f"In this scenario there is no variability in {listed(still)}."
