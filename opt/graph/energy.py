"""A bus's state of charge along one arc."""

import math

from opt.graph.records import NONE, Record
from scenarios.compiling import inner
from scenarios.model.physics import level_after


@inner
def charged_kwh(bus: Record, level_kwh: float, seconds: float, kw: float) -> float:
    """What a charge from this level adds."""
    return float(level_after(level_kwh, seconds, kw, bus["upper_kwh"], bus["curve_kw"]) - level_kwh)


@inner
def session_kwh(bus: Record, session: Record, level_kwh: float) -> float:
    if session["site"] == NONE:
        return 0.0
    return charged_kwh(bus, level_kwh, session["end_s"] - session["start_s"], session["kw"])


@inner
def level_at_head(bus: Record, arc: Record, level_kwh: float, counted_share: float, slack_kwh: float) -> float:
    """The level at the arc's end, or minus infinity if the bus falls more than `slack_kwh` short on the way.

    Only `counted_share` of a charge away from the depot counts.
    """
    least_kwh = bus["floor_kwh"] + arc["reserve_kwh"] - slack_kwh
    if arc["first"]["site"] != NONE:
        level_kwh -= arc["approach_kwh"]
        if level_kwh < least_kwh:
            return -math.inf
        level_kwh += counted_share * session_kwh(bus, arc["first"], level_kwh)
    level_kwh -= arc["before_kwh"]
    if level_kwh < least_kwh:
        return -math.inf
    if arc["session"]["site"] == bus["depot"]:
        counted_share = 1.0
        least_kwh = bus["floor_kwh"] - slack_kwh
    level_kwh += counted_share * session_kwh(bus, arc["session"], level_kwh) - arc["after_kwh"]
    return level_kwh if level_kwh >= least_kwh else -math.inf
