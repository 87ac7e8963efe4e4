"""From the charging model's levels to the charges of each block."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from opt.charging.opportunities import Opportunity
from opt.charging.sessions import Session
from opt.charging.slots import Slot
from scenarios.config.scenario import Scenario
from scenarios.model.steps import value_at
from scenarios.plan.block import ScheduledCharge, ServiceTrip, Step, VehicleBlock


def scheduled_charges(
    scenario: Scenario, session: Session, slots: Sequence[Slot], levels_kwh: Sequence[float]
) -> list[ScheduledCharge]:
    """One charge for each run of slots with the same power and price."""
    opportunity = session.opportunity
    is_limited = any(kw < math.inf for _, kw in opportunity.site.headroom_kw)
    if opportunity.fill and (opportunity.stop_index is not None or not is_limited):
        return [
            ScheduledCharge(opportunity.charger, session.unit, session.start_s, session.end_s, opportunity.full_kwh)
        ]
    gains_kwh = [after - before for before, after in pairwise(levels_kwh)]
    prices = value_at(scenario.tariff.price_per_kwh, [slot.start_s for slot in slots]) if len(slots) > 1 else [0.0]
    charges: list[ScheduledCharge] = []
    last_kind = None
    for row in _plugged_rows(session, slots, gains_kwh, 60 * scenario.planning.min_charge_min):
        slot = slots[row]
        kind = (round(gains_kwh[row] * 3600 / (slot.end_s - slot.start_s), 4), prices[row], slot.top_kwh)
        if kind == last_kind:
            charges.pop()
        else:
            first = row
        target_kwh = slot.top_kwh if abs(levels_kwh[row + 1] - slot.top_kwh) < 2e-5 else levels_kwh[row + 1]
        charge = ScheduledCharge(opportunity.charger, session.unit, slots[first].start_s, slot.end_s, target_kwh)
        if opportunity.takes_all or opportunity.fill:
            most_kwh = levels_kwh[row + 1] - levels_kwh[first] if is_limited else math.inf
            charge = replace(charge, target_kwh=opportunity.full_kwh, most_kwh=most_kwh)
        charges.append(charge)
        last_kind = kind
    return charges


def _plugged_rows(session: Session, slots: Sequence[Slot], gains_kwh: Sequence[float], shortest_s: float) -> range:
    """The slots in which the bus holds its plug. A session with set times is held even if it gives nothing."""
    rows = [row for row, kwh in enumerate(gains_kwh) if kwh > 1e-7]
    if not session.opportunity.flexible:
        rows += [row for row, slot in enumerate(slots) if slot.end_s > session.start_s and slot.start_s < session.end_s]
    if not rows:
        return range(0)
    first = min(rows)
    last = max(rows)
    while slots[last].end_s - slots[first].start_s < shortest_s and last - first < len(slots) - 1:
        if last < len(slots) - 1:
            last += 1
        else:
            first -= 1
    return range(first, last + 1)


def scheduled_block(
    block: VehicleBlock, opportunities: Sequence[Opportunity], charges: Mapping[Opportunity, Sequence[ScheduledCharge]]
) -> VehicleBlock:
    at = {(each.step, each.stop_index): tuple(charges.get(each, ())) for each in opportunities}
    steps: list[Step] = []
    for index, step in enumerate(block.steps):
        if not isinstance(step, ServiceTrip):
            steps.append(replace(step, charges=at.get((index, None), ())))
        elif step.stop_plugs:
            plugs = (replace(plug, charges=at.get((index, plug.stop_index), ())) for plug in step.stop_plugs)
            steps.append(ServiceTrip(step.trip, tuple(plugs)))
        else:
            steps.append(step)
    return replace(block, steps=tuple(steps))
