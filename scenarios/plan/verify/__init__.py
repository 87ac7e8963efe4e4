"""The one check of a plan, from any model or file. It uses no solver and trusts no level in the plan."""

from scenarios.model.costs import annual_costs
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.plan.verify.buses import check_bus
from scenarios.plan.verify.references import check_references, check_trips_covered
from scenarios.plan.verify.rules import check_planner_rules, check_rules
from scenarios.plan.verify.sites import check_equipment, check_grid, check_plugs
from scenarios.plan.verify.violation import Violation

__all__ = ["Violation", "check_references", "verify"]


def verify(world: World, plan: Plan, planner_rules: bool = False) -> list[Violation]:
    """Every limit that `plan` breaks on the nominal day. An empty list means that it can be run.

    With `planner_rules`, also what only tells the planner how to build blocks: `blocks` and `max_layover_min`.
    """
    if unknown := list(check_references(world, plan)):
        return unknown
    chargers = {site.id: site.plug_chargers for site in plan.sites}
    violations = [
        *check_trips_covered(world, plan),
        *(violation for bus in plan.buses for violation in check_bus(world, chargers, bus)),
        *check_equipment(world, plan),
        *check_plugs(world, plan),
        *check_grid(world, plan),
        *check_rules(world, plan),
        *(check_planner_rules(world, plan) if planner_rules else ()),
    ]
    costs = annual_costs(world, plan.sites, plan.buses)
    for item in sorted({*costs, *plan.costs}):
        stated, true = plan.costs.get(item, 0), costs.get(item, 0)
        if abs(stated - true) > 1:
            text = f"the plan puts {item} at {stated:,.0f} a year, but the scenario's prices give {true:,.0f}"
            violations.append(Violation(limit="cost", text=text, amount=abs(stated - true)))
    return violations
