"""The slots that each request can take, and the bookings that a choice among them comes to."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from opt.papers.slots.problem import TOLERANCE, Booking, BookingProblem, Chargers


class CandidateSlot(NamedTuple):
    """One slot of one option that one request can reach and use."""

    request: int
    option: int
    start_min: float
    end_min: float
    deadhead_min: float
    charged_kwh: float


def list_candidates(problem: BookingProblem) -> list[CandidateSlot]:
    """Every feasible (request, option, slot); time windows and reach need no constraints after this."""
    return [candidate for index in range(len(problem.requests)) for candidate in _candidates_to(problem, index)]


def _candidates_to(problem: BookingProblem, index: int) -> Iterator[CandidateSlot]:
    request = problem.requests[index]
    for row, option in enumerate(problem.options):
        minutes = request.deadhead_min.get(option.site)
        if minutes is None or option.type not in request.latest_start_min:
            continue
        arrival_kwh = request.energy_kwh - minutes * problem.deadhead_kwh_per_min
        if arrival_kwh < request.min_kwh - TOLERANCE:
            continue
        kind = problem.charger_types[option.type]
        charged_kwh = min(request.max_kwh - arrival_kwh, kind.power_kw * kind.slot_min / 60)
        first = bisect_left(kind.slot_starts_min, request.ready_min + minutes - TOLERANCE)
        end = bisect_right(kind.slot_starts_min, request.latest_start_min[option.type] + minutes + TOLERANCE)
        for start_min in kind.slot_starts_min[first:end]:
            yield CandidateSlot(index, row, start_min, start_min + kind.slot_min, minutes, charged_kwh)


def book(problem: BookingProblem, taken: Iterable[CandidateSlot]) -> tuple[tuple[Chargers, ...], tuple[Booking, ...]]:
    """Give each candidate the lowest free charger, and build only the chargers that this uses.

    Within a slot the longest charges get the lowest numbers, so that the chargers still delivering at any
    moment are the first few. That keeps the number that count towards a billing period's peak least.
    """
    free_from_min: dict[int, list[float]] = defaultdict(list)
    bookings = {}
    for candidate in sorted(
        taken, key=lambda candidate: (candidate.start_min, -candidate.charged_kwh, candidate.request)
    ):
        option, chargers = problem.options[candidate.option], free_from_min[candidate.option]
        free = (number for number, time in enumerate(chargers) if time <= candidate.start_min + TOLERANCE)
        number = next(free, len(chargers))
        chargers[number : number + 1] = [candidate.end_min]
        bookings[candidate.request] = Booking(
            request=problem.requests[candidate.request].id,
            option=candidate.option,
            site=option.site,
            type=option.type,
            charger=number + 1,
            start_min=candidate.start_min,
            end_min=candidate.end_min,
            deadhead_min=candidate.deadhead_min,
            charged_kwh=round(candidate.charged_kwh, 6),
        )
    built = []
    for row, option in enumerate(problem.options):
        new = max(0, len(free_from_min[row]) - option.existing)
        if new or option.existing:
            kept = option.model_dump(include={"site", "type", "existing"})
            built.append(Chargers(option=row, new=new, cost=new * option.cost, **kept))
    return tuple(built), tuple(bookings[request] for request in sorted(bookings))
