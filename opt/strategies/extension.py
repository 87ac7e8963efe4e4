"""`--strategy extension`."""

from functools import partial

from opt.papers.extension.front import FrontSearch
from opt.papers.extension.problem import Problem
from opt.papers.extension.search import report
from opt.papers.slots.search import QUICK_EFFORT, least_deadhead
from opt.solver import Deadline
from opt.strategies import PlanRequest
from opt.strategies.booking.instance import BookingInstance
from opt.strategies.booking.planning import Choice, plan_with_slots
from scenarios.config.scenario import Scenario
from scenarios.model.costs import peak_annual_cost_per_kw
from scenarios.model.world import World
from scenarios.plan.plan import Plan

_MOST_CANDIDATES_TO_PROVE = 100  # Far fewer than for an instance file, as the loop asks for many fronts.


def plan(world: World, request: PlanRequest) -> Plan:
    return plan_with_slots(world, request, "extension", partial(_point_of_front, world.scenario))


def _point_of_front(scenario: Scenario, instance: BookingInstance, deadline: Deadline) -> Choice | None:
    if not instance.candidates:
        return Choice((), ["No bus needs a slot, so there is no deadhead to weigh against money."])
    problem = _problem(scenario, instance)
    quick = problem.most_points is not None and len(instance.candidates) > _MOST_CANDIDATES_TO_PROVE
    effort = QUICK_EFFORT if quick else {}
    outcome, nearest = least_deadhead(problem, instance.candidates, deadline.share(0.3), instance.drafted, **effort)
    if not outcome.has_solution:
        return None
    search = FrontSearch(problem, instance.candidates, nearest, quick)
    search.proven = outcome.status == "optimal"
    search.run(deadline)
    front, wanted = search.front, scenario.extension.point
    # The front changes with the margins, so a number that one plan had may be past the end of the next one's.
    point = wanted if isinstance(wanted, str) else min(wanted, len(front))
    solution = report(problem.model_copy(update={"point": point}), front, search.proven, search.is_whole)
    number = solution.chosen_point or 1
    why = "the knee" if point == "knee" else f"`extension.point` is {wanted}"
    note = (
        f"The plan is point {number} of {len(front)} on the front of deadhead against money ({why}). "
        "The front's money is a year of daytime charging at full power; the plan's costs are for the whole system."
    )
    details = solution.model_dump(mode="json", include={"status", "chosen_point", "knee_point", "whole_front", "front"})
    return Choice(front[number - 1].taken, [note], details)


def _problem(scenario: Scenario, instance: BookingInstance) -> Problem:
    """In money a year. Every site has a meter, and a depot's is paid up to what its plugs draw at night."""
    fields = instance.problem_fields()
    days = scenario.costs.days_per_year
    meters = {
        group.site.id: (group.site.kind == "depot")
        * group.existing
        * fields["charger_types"][group.charger]["power_kw"]
        for group in instance.groups
    }
    return Problem.model_validate(
        fields
        | {
            "tariff": [(minute, price * days) for minute, price in scenario.tariff.price_per_kwh],
            "billing_min": scenario.tariff.billing_min,
            "demand_charge_per_kw": peak_annual_cost_per_kw(scenario),
            "site_meters": meters,
            "points": scenario.extension.points,
        }
    )
