"""The timetable study: a timetable against today's and against other orders, on the same passengers and traffic."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from coupling.execution.pool import Pool
from coupling.studies.timetable import figures, orders, record
from coupling.studies.timetable.measures import Day
from coupling.studies.timetable.plans import plan_for
from coupling.studies.timetable.record import OrderName
from coupling.studies.timetable.remarks import remarks
from coupling.studies.timetable.remedies import Remedies
from coupling.studies.timetable.rotation import chargers_of, stations_of
from coupling.studies.timetable.service import build_service, network_of
from coupling.studies.timetable.setting import Question, Setting, set_up, todays_service
from coupling.studies.timetable.threshold import find_threshold, is_notably_worse
from coupling.studies.timetable.trial import Orders, Player, Trial
from opt.papers.timetable.problem import Objective
from scenarios.base import Progress, no_progress
from scenarios.model.world import World, build_world
from scenarios.plan.plan import Plan

DEFAULT_DAYS = 100


class Outcome(NamedTuple):
    study: record.TimetableStudy
    world: World
    """With the tested timetable of the studied routes, which its scenario does not name yet."""
    plan: Plan


def study_timetable(
    world: World,
    pool: Pool,
    question: Question,
    days: int = DEFAULT_DAYS,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Outcome:
    setting = set_up(world, question)
    player = Player(pool, progress)
    stations = stations_of(setting.instance)
    service = build_service(setting.today, setting.studied, setting.beside)
    trial = Trial(service, chargers_of(setting.instance, stations), seed)
    baseline = Trial(build_service(setting.today, todays_service(setting, question.objective)), {}, seed)
    compared = _compared(setting, trial, question.objective)
    same_as = _same_orders(trial, compared)
    found = _play(player, trial, compared, same_as, days)
    found["today"] = player.days(baseline, baseline.orders, range(days), "Simulating today's timetable")
    tested = found["given" if setting.is_given else "balanced"]
    remedies = Remedies(trial, tested, player, question.objective)
    checks = remedies.headways([setting.instance.problem.routes[r.line.name].max_interval_min for r in setting.studied])
    routes = [figures.route_result(r, n, checks[n], tested, found["today"]) for n, r in enumerate(setting.studied)]
    weakest = max(routes, key=lambda route: (not route.interval.holds, route.trips))
    study = record.TimetableStudy(
        name=world.name,
        route=", ".join(route.route for route in routes),
        objective=question.objective,
        days=days,
        seed=seed,
        peak_s=weakest.peak_s,
        late_min=world.scenario.reliability.late_min,
        passengers=fmean(day.travel.passengers for day in tested),
        mix=tuple(figures.mix_rows(setting.today, setting.studied)),
        departures=tuple(row for route in setting.studied for row in figures.departure_rows(setting.today, route)),
        orders=_order_results(trial, {**compared, "today": baseline.orders}, found, same_as),
        interval=weakest.interval,
        stations=tuple(remedies.station(site, stations[site].busy) for site in tested[0].stations),
        notes=(*setting.notes, *remarks(setting, service, baseline.service.studied)),
        tested="given" if setting.is_given else "balanced",
        routes=tuple(routes),
        against_today=figures.differences(tested, found["today"]),
        order_matters=_threshold(trial, player, compared, found),
    )
    return Outcome(study, *_as_scenario_and_plan(setting, trial.chargers))


def _compared(setting: Setting, trial: Trial, objective: Objective) -> dict[OrderName, Orders]:
    """Where the timetable under test is balanced already, from whichever bus, it is the balanced one."""
    mixes = [route.mix for route in setting.studied]
    balanced = [orders.balanced_order(mix, objective) for mix in mixes]
    pairs = zip(trial.orders, balanced, strict=True)
    compared: dict[OrderName, Orders] = {
        "balanced": tuple(own if orders.is_same_order(own, best) else best for own, best in pairs)
    }
    if any(len(mix) > 1 for mix in mixes):
        compared["bunched"] = tuple(orders.bunched_order(mix) for mix in mixes)
        compared["random"] = "random"
    if setting.own_order:
        compared["own"] = (orders.own_order(mixes[0], setting.own_order),)
    if setting.is_given:
        compared["given"] = trial.orders
    return compared


def _same_orders(trial: Trial, compared: Mapping[OrderName, Orders]) -> dict[OrderName, OrderName]:
    """Each order that is only a rotation of another, with that other: the balanced or given one if it can be."""
    same_as: dict[OrderName, OrderName] = {}
    distinct: dict[OrderName, tuple[orders.Order, ...]] = {}
    for name in sorted(compared, key=lambda name: name not in ("balanced", "given")):
        own = compared[name]
        if own == "random":
            if all(orders.has_one_order(route.mix) for route in trial.service.studied):
                same_as[name] = "balanced"
        elif twins := [other for other, its in distinct.items() if all(map(orders.is_same_order, own, its))]:
            same_as[name] = twins[0]
        else:
            distinct[name] = own
    return same_as


def _play(
    player: Player,
    trial: Trial,
    compared: Mapping[OrderName, Orders],
    same_as: Mapping[OrderName, OrderName],
    days: int,
) -> dict[OrderName, list[Day]]:
    found = {
        name: player.days(trial, each, range(days), f"Simulating the {name} order")
        for name, each in compared.items()
        if name not in same_as
    }
    return found | {name: found[other] for name, other in same_as.items()}


def _order_results(
    trial: Trial,
    compared: Mapping[OrderName, Orders],
    found: Mapping[OrderName, Sequence[Day]],
    same_as: Mapping[OrderName, OrderName],
) -> tuple[record.OrderResult, ...]:
    results = []
    for name, each in compared.items():
        sequences = [trial.on_day(each, day) for day in range(len(found[name]) if each == "random" else 1)]
        results.append(figures.order_result(name, sequences, found[name], found["balanced"], same_as.get(name)))
    return tuple(results)


def _threshold(
    trial: Trial, player: Player, compared: Mapping[OrderName, Orders], found: Mapping[OrderName, Sequence[Day]]
) -> record.DemandThreshold | None:
    """None where there is only one order, or no passenger."""
    bunched, balanced = ([day.travel for day in found.get(name, ())] for name in ("bunched", "balanced"))
    if not bunched or found["bunched"] is found["balanced"] or not any(day.passengers for day in balanced):
        return None
    matters = is_notably_worse(bunched, balanced)
    return find_threshold(trial, player, compared["balanced"], compared["bunched"], matters, len(balanced))


def _as_scenario_and_plan(setting: Setting, chargers: Mapping[str, int]) -> tuple[World, Plan]:
    """The user's scenario with the vehicle types in use, on the tested timetable."""
    scenario = setting.given_world.scenario
    used = {departure.vehicle for route in setting.studied for departure in route.departures}
    vehicles = {
        name: bus for name, bus in setting.today.scenario.vehicles.items() if name in used | set(scenario.vehicles)
    }
    world = build_world(scenario.model_copy(update={"vehicles": vehicles}), network_of(setting.today, setting.studied))
    return world, plan_for(world, setting.studied, chargers).plan
