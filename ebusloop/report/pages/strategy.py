"""What a strategy's own model found, from the plan's `details`."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from ebusloop.record import PlanRecord
from ebusloop.report.blocks import Block, Section
from ebusloop.report.charts.amounts import top_bars
from ebusloop.report.charts.front import front_chart, front_table
from ebusloop.report.records import record_table
from opt.papers.extension.problem import Point

_INTRODUCTIONS = {
    "depot": ("What does the depot need?", "Buses charge only at their depot."),
    "opportunity": ("Which stops get a charger?", "Buses top up at stops while passengers board."),
    "slots": ("Who books which charger?", "Buses book time slots between trips, with the least empty running."),
    "extension": ("Is another charger worth it?", "More chargers cost money, and save empty running to reach them."),
    "joint": ("Does planning it all together pay?", "Starting from the usual plan, groups of buses are planned anew."),
}
_OPEN_TABLES = {
    "depots": "Chargers and grid connection",
    "comparisons": "Under simpler assumptions",
    "stages": "Before and after",
}
_FOLDED_TABLES = {
    "stops": "Each stop in figures",
    "buses": "Each bus in figures",
    "bookings": "Every booking",
    "siting_model": "The siting model's result",
    "booking_model": "The booking model's result",
    "neighbourhoods": "Groups of buses planned anew",  # In plans of release 0.1.0.
}


def strategy_section(result: PlanRecord) -> Section | None:
    plan = result.plan
    if plan.strategy not in _INTRODUCTIONS:
        return None
    details: Mapping[str, Any] = plan.details
    tables = [
        record_table(title, details.get(name, ()), folded=name in _FOLDED_TABLES)
        for name, title in (_OPEN_TABLES | _FOLDED_TABLES).items()
    ]
    heading, lead = _INTRODUCTIONS[plan.strategy]
    return Section("strategy", "Strategy", heading, [*_charts(details, plan.currency), *tables], lead)


def _charts(details: Mapping[str, Any], currency: str) -> Iterator[Block | None]:
    if front := [Point.model_validate(row) for row in details.get("front", ())]:
        yield front_chart(front, details.get("chosen_point"), f"Daytime charging ({currency} a year)")
        yield front_table(front, details.get("chosen_point"))
    stops = sorted(((row["stop"], row["transferred_kwh"]) for row in details.get("stops", ())), key=lambda row: -row[1])
    yield top_bars("stops", "Energy given at each stop", stops, "kWh a day")
    bookings = Counter(row["site"] for row in details.get("bookings", ()))
    yield top_bars("bookings", "Slots booked at each site", bookings.most_common(), "Bookings a day")
