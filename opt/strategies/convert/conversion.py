"""From a scenario to its conversion: the fleet model's choice, and a plan that runs the timetable with it."""

from opt.papers.fleet.checker import check
from opt.papers.fleet.solver import solve
from opt.solver import Deadline
from opt.strategies.convert.instance import fleet_instance
from opt.strategies.convert.mixed_plan import mixed_plan
from opt.strategies.convert.outcome import Conversion, conversion_record, converted_world
from scenarios.base import Progress, no_progress
from scenarios.errors import InputError, NoPlanError
from scenarios.model.long_range import without_added_buses
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.plan.verify import verify

GAP = 0.002


def convert_fleet(
    world: World, time_limit_s: float | None = None, progress: Progress = no_progress
) -> tuple[World, Plan, Conversion]:
    """The world after the last year, a verified plan for it, and the choices that led there."""
    if not any(vehicle.is_electric for vehicle in world.scenario.vehicles.values()):
        raise InputError("`vehicles` has no electric type to convert to. Add one, such as [vehicles.standard].")
    if world.scenario.planning.strategy != "depot":
        world = without_added_buses(world)  # Routes that are too long simply stay as they are.
    deadline = Deadline(time_limit_s)
    progress("Choosing routes, buses and chargers")
    instance = fleet_instance(world)
    solution = solve(instance.problem, deadline.share(0.6).remaining_s, GAP)
    if solution.objective is None:
        raise NoPlanError(solution.reason or "", proven=solution.status == "infeasible")
    solution = solution.model_copy(update={"seconds": round(deadline.elapsed_s, 3)})
    converted = converted_world(instance, solution)
    plan = mixed_plan(converted, instance, deadline.remaining_s, progress)
    if faults := [*check(instance.problem, solution), *map(str, verify(converted, plan, planner_rules=True))]:
        raise RuntimeError(f"The conversion failed verification: {'; '.join(faults[:5])}")
    return converted, plan, conversion_record(instance, solution, plan)
