"""Reads and writes `plan.json`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from scenarios.config.validation import validate
from scenarios.errors import InputError
from scenarios.io.tables.atomic import write_atomic
from scenarios.io.tables.documents import read_json
from scenarios.model.world import World
from scenarios.plan.plan import Plan
from scenarios.plan.verify import check_references

FORMAT_VERSION: int = Plan.model_fields["format_version"].default
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}
"""For each earlier version, the function that turns its data into the next version's."""


def plan_json(plan: Plan) -> str:
    return plan.model_dump_json(indent=1, exclude_none=True) + "\n"


def write_plan(path: Path, plan: Plan) -> None:
    write_atomic(path, plan_json(plan))


def read_plan(path: Path, world: World | None = None) -> Plan:
    """The plan in a file or a run's folder. With `world`, it must have been made for that timetable."""
    path = path / "plan.json" if path.is_dir() else path
    data = read_json(path)
    version = data.get("format_version")
    if type(version) is int and version > FORMAT_VERSION:
        raise InputError(f"{path} has format_version {version}, from a newer ebusloop. Upgrade to read it.")
    if type(version) is not int or version < 1 or "buses" not in data:
        raise InputError(f"{path} is not a plan: one has a format_version and buses. Give the plan.json of a run.")
    for older in range(version, FORMAT_VERSION):
        data = MIGRATIONS[older](data) | {"format_version": older + 1}
    data.pop("$schema", None)
    plan = validate(Plan, data, str(path))
    if world is not None:
        check_fits(plan, world, str(path))
    return plan


def check_fits(plan: Plan, world: World, source: str = "The plan") -> None:
    """Refuse a plan for another day, other trips, or equipment that the scenario does not have."""
    made_for, network = plan.feed, world.network
    planned = {trip_id for bus in plan.buses for trip_id in bus.trip_ids}
    gone, added = sorted(planned - set(network.trips.id)), sorted(set(network.trips.id) - planned)
    if made_for.name != network.name and made_for.digest != network.digest:
        raise InputError(
            f"{source} was made for another feed: {made_for.name} on {made_for.date} ({made_for.trips:,} trips), "
            f"not {network.name} on {network.date} ({len(network.trips):,} trips)."
        )
    if made_for.date != network.date:
        raise InputError(
            f"{source} was made for {made_for.date:%A} {made_for.date}, not {network.date:%A} {network.date}. "
            f"Use its feed with --date {made_for.date}, or plan again."
        )
    if made_for.digest != network.digest:
        differences = [f"{len(gone):,} of its trips are not in this one (such as {gone[0]})"] if gone else []
        differences += [f"it lacks {len(added):,} trips (such as {added[0]})"] if added else []
        raise InputError(
            f"{source} was made for another timetable: {' and '.join(differences) or 'trip times have changed'}. "
            "Use the same feed and network.routes as then, or plan again."
        )
    if unknown := [violation.text for violation in check_references(world, plan)]:
        raise InputError(*(f"{source}: {text}. Use the scenario that it was made with." for text in unknown))
