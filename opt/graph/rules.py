"""The operating rules: which trip may follow which, and where a bus may go in between.

Every arc of the connection graph is made under these rules. The verifier checks them on its own.
"""

from opt.graph.records import NONE, Record
from scenarios.compiling import inner


@inner
def may_follow(rules: Record, ending: Record, starting: Record, following: int) -> bool:
    """Without a stay at the depot. A block that is kept can only be cut there."""
    if ending["kept_next"] != NONE:
        return bool(ending["kept_next"] == following)
    return bool(starting["kept_previous"] == NONE and rules["joins_blocks"])


@inner
def may_pull_in(ending: Record) -> bool:
    """Whether another bus may take over the rest of the block."""
    return not ending["is_tied"]


@inner
def may_pull_out(trips: Record, starting: Record) -> bool:
    return bool(starting["kept_previous"] == NONE or may_pull_in(trips[starting["kept_previous"]]))


@inner
def deadhead_s(ending: Record, following: int, deadhead: Record) -> float:
    """The time to drive straight to the next trip."""
    return float(ending["given_deadhead_s"] if ending["given_next"] == following else deadhead["seconds"])


@inner
def least_gap_s(rules: Record, ending: Record, following: int, deadhead: Record) -> float:
    """The least time between two trips on one bus."""
    is_prescribed = ending["given_next"] == following and ending["kept_next"] == following
    recovery_s = 0.0 if is_prescribed else rules["min_layover_s"]
    return float(deadhead_s(ending, following, deadhead) + recovery_s)


@inner
def must_return(rules: Record, gap_s: float, by_depot_s: float) -> bool:
    """Whether a gap between two trips is spent at the depot. `by_depot_s` is the drive there and back."""
    return bool(gap_s > rules["max_layover_s"] and gap_s >= by_depot_s)


@inner
def link_cost(rules: Record, ending: Record, following: int) -> float:
    """What running these trips one after the other costs, beyond deadheads and energy."""
    return float(0.0 if ending["usual_next"] == following else rules["change_cost"])
