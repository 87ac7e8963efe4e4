"""`--strategy slots`."""

from opt.papers.slots.problem import Problem
from opt.papers.slots.search import QUICK_EFFORT, least_deadhead, on_cheaper_chargers
from opt.solver import Deadline
from opt.strategies import PlanRequest
from opt.strategies.booking.instance import BookingInstance
from opt.strategies.booking.planning import Choice, plan_with_slots
from scenarios.model.world import World
from scenarios.plan.plan import Plan


def plan(world: World, request: PlanRequest) -> Plan:
    return plan_with_slots(world, request, "slots", _least_deadhead)


def _least_deadhead(instance: BookingInstance, deadline: Deadline) -> Choice | None:
    problem = Problem.model_validate(instance.problem_fields())
    outcome, taken = least_deadhead(problem, instance.candidates, deadline.share(0.5), instance.drafted, **QUICK_EFFORT)
    if not outcome.has_solution:
        return None
    if not taken:
        return Choice(taken, ["No bus needs a slot: the night's charge lasts each of them the day."])
    taken = on_cheaper_chargers(problem, instance.candidates, taken, deadline)
    deadhead_min = round(sum(candidate.deadhead_min for candidate in taken), 1)
    least = "the least" if outcome.status == "optimal" else f"against at least {outcome.bound or 0:,.0f}"
    notes = [f"{len(taken):,} bookings take {deadhead_min:,.0f} minutes of deadhead a day, {least} for these requests."]
    if problem.budget is None:
        notes.append(
            "Chargers are built wherever they save deadhead. Limit them with `planning.charger_budget`, "
            "or weigh them against deadhead with `--strategy extension`."
        )
    model = {"status": outcome.status, "requests": len(taken), "deadhead_min": deadhead_min, "bound_min": outcome.bound}
    return Choice(taken, notes, {"booking_model": [model]})
