"""A block as the model's `BusDay`, which has no charging curve.

Each charge becomes `min(level + gain, cap)`. With `gain` taken as what the curve gives on the way up to `cap`,
that never promises too much. The cap is the level that the bus reaches with the draft's chargers, or the
curve's knee if that is higher, so nothing is lost for those chargers, nor for any others below the knee.
"""

import numpy as np

from opt.charging.opportunities import Opportunity, level_before, opportunities_of
from opt.graph.design import DesignDay
from opt.papers.opportunity.days import BusDay
from opt.strategies.opportunity.candidates import CandidatePlugs
from scenarios.base import Floats
from scenarios.model.physics import Curve, level_after
from scenarios.plan.block import VehicleBlock


def bus_day(
    design: DesignDay, candidates: CandidatePlugs, block: VehicleBlock, drafted: Floats, whole_reserves: bool
) -> BusDay:
    """`block` is one of `candidates.blocks`, or a part of one, with an electric bus.

    Without `whole_reserves`, it holds a reserve only as far as it does with the `drafted` chargers.
    """
    vehicle = design.world.scenario.vehicles[block.vehicle]
    rows = []
    level_kwh = cap_before_kwh = vehicle.ceiling_kwh
    fed_kwh = 0.0
    opportunities = opportunities_of(design, block)
    for opportunity in opportunities:
        candidate = candidates.number_at(block, opportunity.step, opportunity.stop_index)
        offered_kw = _offered_kw(design, opportunity)
        seconds = opportunity.end_s - opportunity.start_s
        curve = opportunity.curve
        level_kwh -= opportunity.used_kwh + fed_kwh
        least_kwh = max(
            opportunity.least_kwh if whole_reserves else min(opportunity.least_kwh, level_kwh), vehicle.floor_kwh
        )
        # The auxiliaries that a plug would feed are counted as used on the next link, and as part of the gain.
        use_kwh = opportunity.used_kwh + fed_kwh
        fed_kwh = opportunity.waiting_kw * seconds / 3600
        if drafted[candidate]:
            level_kwh = level_after(level_kwh, seconds, offered_kw, *curve) + fed_kwh
        top_kwh = min(max(level_kwh - fed_kwh, _knee_kwh(curve, offered_kw)), vehicle.ceiling_kwh)
        cap_kwh = top_kwh + fed_kwh
        gain_kwh = cap_kwh - level_before(top_kwh, seconds, offered_kw, curve)
        if opportunity is opportunities[-1]:
            least_kwh = max(least_kwh, opportunity.level_needed_kwh(opportunity.full_kwh))
        rows.append((candidate, use_kwh + cap_kwh - cap_before_kwh, gain_kwh, cap_kwh - least_kwh))
        cap_before_kwh = cap_kwh
    numbers, *energies = np.array(rows).T
    return BusDay(numbers.astype(np.int64), *energies)


def _offered_kw(design: DesignDay, opportunity: Opportunity) -> float:
    if opportunity.flexible:
        return opportunity.offered_kw
    grid_kw = design.least_headroom_kw(opportunity.site, opportunity.start_s, opportunity.end_s)
    efficiency = design.world.scenario.chargers[opportunity.charger].efficiency
    return max(0.0, min(opportunity.offered_kw, grid_kw * efficiency - opportunity.waiting_kw))


def _knee_kwh(curve: Curve, offered_kw: float) -> float:
    """The level up to which the power does not fall."""
    return max(upper for upper, kw in zip(*curve, strict=True) if kw >= min(offered_kw, curve.kw[0]))
