"""The slots that each request can take, and the bookings that a choice among them comes to."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from opt.slots.problem import TOLERANCE, Booking, BookingProblem, Chargers, Request


class Offer(NamedTuple):
    """One slot of one option that one request can reach and use."""

    request: int
    option: int
    start_min: float
    deadhead_min: float
    charged_kwh: float


def list_offers(problem: BookingProblem) -> list[Offer]:
    """Every feasible (request, option, slot); time windows and reach need no constraints after this."""
    return [offer for index, request in enumerate(problem.requests) for offer in offers_to(problem, request, index)]


def offers_to(problem: BookingProblem, request: Request, index: int) -> Iterator[Offer]:
    kwh_per_min = problem.deadhead_kwh_per_min
    for row, option in enumerate(problem.options):
        there_min = request.deadhead_min.get(option.site)
        if there_min is None or option.type not in request.latest_start_min:
            continue
        arrival_kwh = request.energy_kwh - there_min * kwh_per_min
        if arrival_kwh < request.min_kwh - TOLERANCE:
            continue
        kind = problem.charger_types[option.type]
        charged_kwh = min(request.max_kwh - arrival_kwh, kind.power_kw * kind.slot_min / 60)
        latest_min = request.latest_start_min[option.type] + there_min
        back_min = 0.0
        if trip := request.next_trip:
            if option.site not in trip.deadhead_min:
                continue
            back_min = trip.deadhead_min[option.site]
            if arrival_kwh + charged_kwh - back_min * kwh_per_min < trip.needs_kwh - TOLERANCE:
                continue
            latest_min = min(latest_min, trip.due_min - back_min - kind.slot_min)
        starts = kind.slot_starts_min
        first = bisect_left(starts, request.ready_min + there_min - TOLERANCE)
        for start_min in starts[first : bisect_right(starts, latest_min + TOLERANCE)]:
            yield Offer(index, row, start_min, there_min + back_min, charged_kwh)


def book(problem: BookingProblem, taken: Iterable[Offer]) -> tuple[tuple[Chargers, ...], tuple[Booking, ...]]:
    """Give each offer the lowest free charger, and build only the chargers that this uses.

    Within a slot the longest charges get the lowest numbers, so that the chargers still delivering at any
    moment are the first few. That keeps the number that count towards a billing period's peak least.
    """
    free_from_min: dict[int, list[float]] = defaultdict(list)
    bookings = {}
    for offer in sorted(taken, key=lambda offer: (offer.start_min, -offer.charged_kwh, offer.request)):
        option, chargers = problem.options[offer.option], free_from_min[offer.option]
        free = (number for number, time in enumerate(chargers) if time <= offer.start_min + TOLERANCE)
        number = next(free, len(chargers))
        end_min = offer.start_min + problem.charger_types[option.type].slot_min
        chargers[number : number + 1] = [end_min]
        bookings[offer.request] = Booking(
            request=problem.requests[offer.request].id,
            option=offer.option,
            site=option.site,
            type=option.type,
            charger=number + 1,
            start_min=offer.start_min,
            end_min=end_min,
            deadhead_min=offer.deadhead_min,
            charged_kwh=round(offer.charged_kwh, 6),
        )
    built = []
    for row, option in enumerate(problem.options):
        new = max(0, len(free_from_min[row]) - option.existing)
        if new or option.existing:
            kept = option.model_dump(include={"site", "type", "existing"})
            built.append(Chargers(option=row, new=new, cost=new * option.cost, **kept))
    return tuple(built), tuple(bookings[request] for request in sorted(bookings))
