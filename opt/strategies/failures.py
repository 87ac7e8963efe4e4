"""What the planner says when its best draft leaves trips without a bus."""

from collections.abc import Sequence

import numpy as np

from opt.graph.design import DesignDay
from opt.graph.problem import most_at_once
from opt.graph.reach import leaving_out, too_far_from_depots
from opt.search.drafts import Draft
from opt.solver import Deadline
from opt.strategies import PlanRequest
from scenarios.base import Ints
from scenarios.errors import NoPlanError
from scenarios.model.sites import Site


def lost_trips_error(
    design: DesignDay, request: PlanRequest, sites: Sequence[Site], draft: Draft, deadline: Deadline
) -> NoPlanError:
    if request.previous is not None and request.freeze_hardware:
        return NoPlanError("the frozen buses and chargers cannot run every trip with these margins.")
    terminals = [site for site in sites if site.kind != "depot"]
    lost = np.flatnonzero(draft.is_lost)
    reason = (
        too_far_from_depots(design, terminals, draft.is_lost)
        or _too_few_buses(design, draft, lost)
        or _too_little_charging(design, terminals, lost)
    )
    return NoPlanError(f"time ran out (`--time-limit`), and in the last draft {reason}" if deadline.passed else reason)


def _too_few_buses(design: DesignDay, draft: Draft, lost: Ints) -> str | None:
    world = design.world
    missing = most_at_once(world.network.start_s[lost], world.network.end_s[lost])
    for name, rules in world.scenario.depots.items():
        based = sum(count for count, each in zip(draft.buses, design.subfleets, strict=True) if each.depot == name)
        if rules.max_buses is not None and based >= rules.max_buses:
            depot = world.site(name)
            return (
                f"the service needs about {missing:,} more {'bus' if missing == 1 else 'buses'} than {depot.name} "
                f"holds. Raise `{depot.key}.max_buses`, or add a depot."
            )
    return None


def _too_little_charging(design: DesignDay, terminals: Sequence[Site], lost: Ints) -> str:
    world = design.world
    scenario = world.scenario
    longest = int(lost[np.min([kwh[lost] for kwh in world.trip_kwh.values()], axis=0).argmax()])
    others = {1: "", 2: " and one other trip"}.get(len(lost), f" and {len(lost) - 1:,} other trips")
    depot = world.site(next(iter(scenario.depots)))
    settings = [f"`chargers.{design.charger_at(depot)}.power_kw`"]
    ends = {*world.start_place[lost].tolist(), *world.end_place[lost].tolist()}
    near = dict.fromkeys(site.key for site in terminals if site.place in ends and site.rules.max_plugs is not None)
    settings += [f"`{key}.max_plugs`" for key in near]
    if scenario.planning.charger_budget is not None:
        settings.append("`planning.charger_budget`")
    return (
        f"no bus can run {world.describe_trip(longest)}{others}, and be recharged within 24 hours. "
        f"Raise {' or '.join(settings)}, widen `grid_limit_kw` or `opening_hours` where the buses charge, "
        f"or {leaving_out(world, lost)}."
    )
