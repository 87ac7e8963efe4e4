"""Reserves against losing layovers: a bus holds one as far as it relies on charging at terminals."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from numba.extending import register_jitable

from opt.charging.opportunities import opportunities_of
from opt.graph.design import DesignDay
from scenarios.model.physics import seconds_to_charge
from scenarios.plan.block import ServiceTrip, VehicleBlock


@register_jitable  # type: ignore[untyped-decorator]
def held_after(held_kwh: float, relied_kwh: float, cap_kwh: float) -> float:
    """The reserve after a terminal charge. `relied_kwh` is negative if the layover has much time to spare."""
    return max(0.0, min(held_kwh + relied_kwh, max(held_kwh, cap_kwh)))


def with_layover_reserves(design: DesignDay, blocks: Iterable[VehicleBlock]) -> DesignDay:
    """The design day with what these blocks must hold added to `reserve_kwh`. Its margins stay as they are."""
    if not design.margins.layover_kwh:
        return design
    return replace(design, held_kwh=dict(pair for block in blocks for pair in _held_by_trip(design, block)))


def _held_by_trip(design: DesignDay, block: VehicleBlock) -> Iterator[tuple[int, float]]:
    """If the bus takes all that it can everywhere."""
    opportunities = {opportunity.step: opportunity for opportunity in opportunities_of(design, block)}
    held_kwh = 0.0
    cap_kwh = 0.0
    for index, step in enumerate(block.steps):
        if isinstance(step, ServiceTrip):
            cap_kwh = float(design.layover_kwh[step.trip])
            yield step.trip, held_kwh
        elif index not in opportunities or opportunities[index].site.kind == "depot":
            held_kwh = 0.0
        else:
            opportunity = opportunities[index]
            before_kwh = opportunity.most_before_kwh
            after_kwh = opportunity.most_after_kwh
            curve = opportunity.curve
            spare_s = (
                opportunity.latest_s
                - opportunity.start_s
                - seconds_to_charge(before_kwh, after_kwh, opportunity.offered_kw, *curve)
            )
            spare_kwh = (after_kwh >= curve.upper_kwh[-1]) * spare_s / 3600 * min(opportunity.offered_kw, curve.kw[-1])
            relied_kwh = design.margins.layover_share * (after_kwh - before_kwh - spare_kwh)
            held_kwh = held_after(held_kwh, relied_kwh, cap_kwh)
