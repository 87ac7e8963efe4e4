"""The opportunity model on drafted blocks: which candidates to equip."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from opt.graph.design import DesignDay
from opt.papers.opportunity.cover import Cover, cheapest_cover
from opt.papers.opportunity.days import BusDay
from opt.solver import Deadline
from opt.strategies.opportunity.bus_days import bus_day
from opt.strategies.opportunity.candidates import CandidatePlugs
from scenarios.base import Floats
from scenarios.plan.block import DepotStay, ServiceTrip, VehicleBlock
from scenarios.plan.replay import Hardware

_GAP = 0.005
_MOST_NODES = 200
_DRAFT_ROUNDING_KWH = 0.005  # The scheduler asks for a little more than the draft does.


@dataclass(frozen=True)
class Placement:
    blocks: list[VehicleBlock]
    """With plugs at the equipped candidates only."""
    equipped: Floats
    cover: Cover


class Siting:
    """The model's input for these blocks. With `may_cut`, a block that the technology cannot carry is cut.

    With `whole_reserves`, stops are also equipped for the reserves that the draft gave up.
    """

    def __init__(
        self,
        design: DesignDay,
        blocks: Sequence[VehicleBlock],
        drafted_stops: Collection[str],
        frozen: Hardware | None,
        may_cut: bool,
        whole_reserves: bool,
    ) -> None:
        self._design = design
        self._may_cut = may_cut
        self._whole_reserves = whole_reserves
        self.candidates = CandidatePlugs(design, blocks, drafted_stops, frozen)
        self._drafted = np.maximum(self.candidates.drafted, self.candidates.annual_costs == 0)
        # The draft keeps within the budget, so with one, buses are added rather than further chargers.
        has_budget = design.world.scenario.planning.charger_budget is not None
        self._affordable = self._drafted if has_budget else np.ones_like(self._drafted)
        self._parts = [part for block in self.candidates.blocks for part in self._carried_parts(block)]
        self.days = [self._within_reach(day) for _, day in self._parts if day is not None]

    def solve(self, deadline: Deadline, previous: Hardware | None = None) -> Placement:
        """Of equally cheap choices, it keeps the plugs of `previous`."""
        starts = [*([self.candidates.among(previous)] if previous else []), self._drafted]
        costs = self.candidates.annual_costs
        budget = self._design.world.scenario.planning.charger_budget
        cover = cheapest_cover(self.days, costs, deadline, _GAP, _MOST_NODES, starts)
        if budget is not None and self.candidates.price(cover.equipped) > budget:
            # Types with other lifetimes can cost less a year and more to buy.
            drafted_only = [replace(day, gain_kwh=day.gain_kwh * self._drafted[day.stop]) for day in self.days]
            within = cheapest_cover(drafted_only, costs, deadline, _GAP, _MOST_NODES, [self._drafted])
            cover = replace(within, status="feasible", bound=cover.bound)
        equipped = np.maximum(cover.equipped, costs == 0)
        return Placement([self.candidates.only_at(block, equipped) for block, _ in self._parts], equipped, cover)

    def _within_reach(self, day: BusDay) -> BusDay:
        """The day with its limits lowered to what can be kept, as the scheduler lowers margins."""
        equipped = self._drafted if day.shortfall_kwh(self._drafted) < _DRAFT_ROUNDING_KWH else self._affordable
        return replace(day, usable_kwh=np.maximum(day.usable_kwh, day.depths_kwh(equipped)[0]))

    def _carried_parts(self, block: VehicleBlock) -> Iterator[tuple[VehicleBlock, BusDay | None]]:
        if not self._design.world.scenario.vehicles[block.vehicle].is_electric:
            yield block, None
            return
        day = self._day(block)
        linked_next = self._design.world.linked_next
        cuts = [count for count, trip in enumerate(block.trips[:-1], 1) if linked_next[trip] < 0][::-1]
        if not self._may_cut or not cuts or self._is_carried(day):
            yield block, day
            return
        trips = next((count for count in cuts if self._is_carried(self._day(_split(block, count)[0]))), cuts[-1])
        for part in _split(block, trips):
            yield from self._carried_parts(part)

    def _day(self, block: VehicleBlock) -> BusDay:
        return bus_day(self._design, self.candidates, block, self._drafted, self._whole_reserves)

    def _is_carried(self, day: BusDay) -> bool:
        return day.shortfall_kwh(self._affordable) < _DRAFT_ROUNDING_KWH


def _split(block: VehicleBlock, trips: int) -> tuple[VehicleBlock, VehicleBlock]:
    """One bus runs this many of the trips and goes home; another comes from the depot for the rest.

    Each keeps a top-up that the draft has on its way to or from the depot.
    """
    rows = [row for row, step in enumerate(block.steps) if isinstance(step, ServiceTrip)]
    gap = range(rows[trips - 1] + 1, rows[trips])
    at_home = [row for row in gap if isinstance(block.steps[row], DepotStay)]
    until = at_home[0] if at_home else gap.start
    since = at_home[-1] + 1 if at_home else gap.stop
    return replace(block, steps=(*block.steps[:until], DepotStay())), replace(block, steps=block.steps[since:])
