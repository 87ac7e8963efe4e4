"""Plans from elsewhere: a stored plan, an operator's tables, or a SimBA schedule."""

import logging
from collections import defaultdict
from pathlib import Path

from scenarios.config.scenario import Scenario
from scenarios.errors import InputError
from scenarios.io.load import Overrides, load_scenario, load_world, world_for_plan, world_of
from scenarios.io.operator.operator import import_plan
from scenarios.io.simba import schedule_table
from scenarios.io.stored.plans import check_fits, read_plan
from scenarios.io.tables.table_set import TableSet
from scenarios.model import long_range
from scenarios.model.world import World
from scenarios.plan.plan import Plan

__all__ = ["load_plan"]

Source = str | Path | Scenario | World

_log = logging.getLogger(__name__)


def load_plan(
    source: Source | None, given: str | Path | Plan, overrides: Overrides | None = None
) -> tuple[World, Plan]:
    """A plan, or the one at a path, and the world to run it in.

    A SimBA schedule is its own timetable, so it needs no `source`. A stored plan brings its date, unless one is set.
    """
    overrides = overrides or {}
    if isinstance(given, Plan):
        return _fitted(source or Scenario(), given, overrides, "The plan")
    path = Path(given).expanduser()
    is_stored = (path / "plan.json").is_file() or (".json" in path.name.lower() and not path.is_dir())
    tables = None if is_stored else TableSet(path)
    if tables is not None and schedule_table(tables) is not None:
        return import_plan(_schedule_world(source, path, overrides), tables)
    if source is None:
        raise InputError(f"{path} needs its GTFS feed or scenario as well; only a SimBA schedule stands alone.")
    if tables is not None:
        return import_plan(world_of(source, overrides), tables)
    return _fitted(source, read_plan(path), overrides, str(path))


def _fitted(source: Source, plan: Plan, overrides: Overrides, label: str) -> tuple[World, Plan]:
    world = _with_buses_of(plan, _world_on_day_of(plan, source, overrides))
    check_fits(plan, world, label)
    return world, plan


def _with_buses_of(plan: Plan, world: World) -> World:
    trip_ids: dict[str, list[str]] = defaultdict(list)
    for bus in plan.buses:
        trip_ids[bus.vehicle] += bus.trip_ids
    full_kwh = {bus.vehicle: bus.activities[0].start_kwh for bus in plan.buses}
    return long_range.with_buses_as_planned(world, trip_ids, full_kwh)


def _schedule_world(source: Source | None, path: Path, overrides: Overrides) -> World:
    scenario = load_scenario(source.scenario if isinstance(source, World) else source or Scenario())
    if (feed := scenario.network.feed) is not None and feed.resolve() == path.resolve():
        return world_of(source or scenario, overrides)
    if feed is not None:
        _log.warning("%s is a SimBA schedule, which has its own trips. Those of %s are not used.", path, feed)
    return load_world(scenario, {**overrides, "network.feed": path})


def _world_on_day_of(plan: Plan, source: Source, overrides: Overrides) -> World:
    scenario = load_scenario(source.scenario if isinstance(source, World) else source, overrides)
    is_there = isinstance(source, World) and source.network.date == plan.feed.date
    if scenario.network.date is None and not is_there:
        try:
            return world_for_plan(source, {**overrides, "network.date": plan.feed.date}, plan.feed)
        except InputError:
            pass  # Either this is the wrong feed, which `check_fits` explains better, or the error comes again.
    return world_for_plan(source, overrides, plan.feed)
