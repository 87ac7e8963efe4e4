"""The opportunity, slots and extension strategies on scenarios. `make_plan` verifies every plan."""

import random
from collections import Counter, defaultdict
from itertools import pairwise

import pytest

from opt.solver import Deadline
from opt.strategies import PlanRequest, make_plan
from scenarios.errors import NoPlanError
from scenarios.plan.block import ChargingSession, DepotStay, ServiceTrip, VehicleBlock
from scenarios.plan.margins import Margins
from scenarios.plan.replay import hardware_of
from tests.support.worlds import PLAIN, make_world, merged, trip

STRATEGIES = ["opportunity", "slots", "extension"]
FLAT = {"tariff": {"price_per_kwh": 0.1, "demand_charge_per_kw_month": 0}}
LOSSLESS = {"chargers": {"wireless": {"efficiency": 1}}}


def world_for(strategy, trips, stop_km=None, base=PLAIN, **tables):
    tables = merged(merged(FLAT, {"planning": {"strategy": strategy}}), tables)
    return make_world(trips, stop_km, merged(base, LOSSLESS) if base else base, **tables)


def loops(layover_min, block="a", first_min=360):
    """Eight loops of 40 km from B, 10 km from the depot: 340 kWh, 130 more than the battery gives."""
    return [trip(f"{block}{n}", first_min + n * (60 + layover_min), 60, 40, "BCB", block=block) for n in range(8)]


def plugs_away(plan):
    return Counter(charger for site in plan.sites if site.kind != "depot" for charger in site.plug_chargers)


# Seven layovers give 17.5 kWh a minute on the slow type and 29.2 on the fast one.
@pytest.mark.parametrize("strategy", ["slots", "extension"])
@pytest.mark.parametrize(
    ("layover_min", "buses", "plugs"), [(10, 1, {"depot": 1}), (5, 1, {"pantograph": 1}), (0, 2, {})]
)
def test_slots_take_the_cheapest_type_that_carries_the_block_or_else_a_bus(strategy, layover_min, buses, plugs):
    plan = make_plan(world_for(strategy, loops(layover_min)))
    assert (len(plan.buses), plugs_away(plan)) == (buses, plugs)
    assert any("cut" in note for note in plan.notes) == (buses == 2)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_without_a_budget_for_chargers_a_bus_is_added(strategy):
    plan = make_plan(world_for(strategy, loops(10), planning={"charger_budget": 50_000}))
    assert (len(plan.buses), plugs_away(plan)) == (2, {})


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_an_existing_plug_is_used_and_nothing_is_built(strategy):
    plan = make_plan(world_for(strategy, loops(10), sites={"b": {"stop": "B", "existing_plugs": 1}}))
    assert len(plan.buses) == 1
    assert [(plugs.count, plugs.new) for site in plan.sites if site.id == "b" for plugs in site.plugs] == [(1, 0)]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_bus_that_lasts_the_day_gets_no_charger(strategy):
    plan = make_plan(world_for(strategy, loops(10)[:4]))
    assert (len(plan.buses), plugs_away(plan)) == (1, {})


@pytest.mark.parametrize(("slot_min", "plugs"), [(5, 1), (30, 2)])
def test_buses_share_a_plug_only_in_different_slots(slot_min, plugs):
    # One bus stands at B from :00 to :10 of every hour, the other from :15 to :25.
    trips = [
        trip(f"{b}{n}", at + 60 * n, 50, 40, "BCB", block=b) for b, at in (("a", 370), ("b", 385)) for n in range(8)
    ]
    plan = make_plan(world_for("slots", trips, slots={"slot_min": slot_min, "chargers": ["depot"]}))
    assert (len(plan.buses), plugs_away(plan)) == (2, {"depot": plugs})


def split_shift():
    """Two trips of 150 km from B with three hours between: charge at B, or drive 20 minutes to the depot and back."""
    return [trip("early", 360, 180, 150, "BCB", block="a"), trip("late", 720, 180, 150, "BCB", block="a")]


def test_slots_build_a_charger_to_save_deadhead_unless_the_budget_forbids():
    free, bound = (make_plan(world_for("slots", split_shift(), planning={"charger_budget": b})) for b in (None, 0))
    assert (plugs_away(free), free.details["bookings"][0]["deadhead_min"]) == ({"depot": 1}, 0)
    assert (plugs_away(bound), bound.details["bookings"][0]["deadhead_min"]) == ({}, 20)


@pytest.mark.parametrize(("point", "number"), [("least_deadhead", 1), ("cheapest", 2), (1, 1), (9, 2)])
def test_extension_plans_the_point_that_is_asked_for(point, number):
    plan = make_plan(world_for("extension", split_shift(), extension={"point": point}))
    # It must gain 110 kWh, or 130 with the detour, at 0.1 on 310 days. A slow plug costs 5,000 a year.
    front = [(row["deadhead_min"], row["cost"]) for row in plan.details["front"]]
    assert front == [(0, pytest.approx(5000 + 110 * 31, abs=1)), (20, pytest.approx(130 * 31, abs=1))]
    assert (plan.details["chosen_point"], plan.details["whole_front"]) == (number, True)
    assert plugs_away(plan) == ({"depot": 1} if number == 1 else {})


def test_layover_charging_is_a_switch():
    on, off = (make_plan(world_for("opportunity", loops(10), opportunity={"layover": on})) for on in (True, False))
    assert (len(on.buses), plugs_away(on)) == (1, {"wireless": 1})
    assert (len(off.buses), plugs_away(off)) == (2, {})


def busy_line(km=40, count=6, **tables):
    """Passengers make the bus stand at C and D. Without them it has no time to charge."""
    trips = [trip(f"t{n}", 360 + 120 * n, 120, km, "BCDCB", block="a") for n in range(count)]
    demand = {"scale": 1, "boardings_per_km": 2, "board_s": 20, "profile": 1}
    vehicles = {"standard": {"kwh_per_passenger_km": 0, "kwh_per_min": 0.02, "capacity": 500}}
    return world_for("opportunity", trips, {"C": 12, "D": 14}, demand=demand, vehicles=vehicles, **tables)


def test_dwell_at_a_stop_carries_a_block_and_the_tables_add_up():
    plan = make_plan(busy_line(opportunity={"compare": True}))
    assert (len(plan.buses), plugs_away(plan)) == (1, {"wireless": 1})
    (bus,), (stop,) = plan.details["buses"], plan.details["stops"]
    assert bus["transferred_kwh"] == pytest.approx(stop["transferred_kwh"], abs=0.02)
    assert bus["lowest_kwh"] >= 60
    # 260 km and 740 minutes, less the auxiliaries that the plug feeds.
    fed_kwh = sum(c.end_s - c.start_s for row in plan.buses[0].activities for c in row.stop_charges) * 0.02 / 60
    assert bus["consumed_kwh"] == pytest.approx(260 + 740 * 0.02 - fed_kwh, abs=0.02)
    assert [row["variant"] for row in plan.details["comparisons"]] == ["as given", "fixed dwell", "distance only"]
    assert plan.details["comparisons"][0]["stranded_buses"] == 0


def with_reserve(world, reserve_kwh, **freeze):
    margins = Margins(reserve_kwh=dict.fromkeys(world.network.trips.id, reserve_kwh))
    return make_plan(world, PlanRequest(margins, make_plan(world), **freeze))


def test_stops_are_not_equipped_for_a_reserve_that_is_out_of_reach():
    # A trip takes over 40 of the 210 usable kWh.
    assert plugs_away(with_reserve(busy_line(), 200)) == {"wireless": 1}


def test_with_frozen_blocks_a_further_stop_keeps_the_reserve():
    plan = with_reserve(busy_line(), 150, freeze_blocks=True)
    assert (len(plan.buses), plugs_away(plan)) == (1, {"wireless": 2})
    assert min(row.end_kwh for row in plan.buses[0].activities if row.trip_id) >= 60 + 150


def test_a_trip_longer_than_the_battery_is_carried_by_its_stops():
    plan = make_plan(busy_line(km=215, count=1))
    assert any(row.stop_charges for row in plan.buses[0].activities)


def test_a_trip_that_no_stops_carry_is_named():
    with pytest.raises(NoPlanError, match=r"every stop.*trip t0"):
        make_plan(busy_line(km=900, count=1))


def test_a_budget_too_small_for_a_long_trip_is_named():
    with pytest.raises(NoPlanError, match=r"cost 120,000.*planning.charger_budget"):
        make_plan(busy_line(km=215, count=1, planning={"charger_budget": 1000}))


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_trip_that_needs_a_top_up_at_its_terminal_keeps_it(strategy):
    plan = make_plan(world_for(strategy, [trip("long", 360, 300, 205, "BCB")]))
    assert sum(plugs_away(plan).values()) == 1


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_reserve_is_kept(strategy):
    world = world_for(strategy, loops(10))
    margins = Margins(reserve_kwh=dict.fromkeys(world.network.trips.id, 35))
    plan = make_plan(world, PlanRequest(margins, make_plan(world)))
    assert plan.margins == margins
    assert min(row.end_kwh for bus in plan.buses for row in bus.activities if row.trip_id) >= 95 - 0.01


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_no_charge_is_counted_on_during_a_delay(strategy):
    world = world_for(strategy, loops(10))
    plan = make_plan(world, PlanRequest(Margins(delay_s=dict.fromkeys(world.network.trips.id, 540))))
    assert (len(plan.buses), plugs_away(plan)) == (2, {})


def random_world(strategy, seed):
    """The product's own physics, a mixed fleet now and then, and sites with limits."""
    rng, trips = random.Random(seed), []
    for block in "abcd":
        minute, here = rng.randint(300, 420), rng.choice("BCD")
        for number in range(rng.randint(6, 11)):
            there, minutes = rng.choice("BCD"), rng.randint(35, 70)
            name = block * (seed % 2)
            trips.append(trip(f"{block}{number}", minute, minutes, minutes / 2.5, here + "EF" + there, block, name))
            minute, here = minute + minutes + rng.choice([2, 6, 11, 17, 40, 150]), there
    limits = [{"max_plugs": 1}, {"grid_limit_kw": [["00:00", 300], ["12:00", 120]]}, {"existing_plugs": 1}]
    limits += [{"opening_hours": ["09:00", "16:00"]}, {"cost": 40_000}, {"charger": "depot"}]
    return world_for(
        strategy,
        trips,
        dict(zip("BCDEF", (3, 5, 8, 6, 7), strict=True)),
        base={},
        depots={"depot": {"lat": 0, "lon": 0, "grid_limit_kw": rng.choice([None, 320])}},
        sites={stop.lower(): {"stop": stop, **rng.choice(limits)} for stop in "BC"},
        vehicles={"standard": {"battery_kwh": rng.choice([150, 250])}}
        | ({"diesel": {"fuel": "diesel", "routes": ["a"], "cost": 100_000}} if seed % 3 == 0 else {}),
        planning={"charger_budget": rng.choice([None, None, 300_000]), "effort": 0.05},
        tariff={"price_per_kwh": [["00:00", 0.1], ["07:00", 0.25]], "demand_charge_per_kw_month": 3},
        extension={"points": 3},
    )


def check_bookings(world, plan):
    """Whole slots, one bus to a plug, and no charge at a terminal outside them."""
    on_plug, of_bus = defaultdict(list), defaultdict(list)
    for row in plan.details["bookings"]:
        assert row["start_min"] % 5 == row["end_min"] % 5 == 0
        on_plug[row["site"], row["plug"]].append((row["start_min"], row["end_min"]))
        of_bus[row["bus"]].append((60 * row["start_min"], 60 * row["end_min"]))
    assert all(a[1] <= b[0] for slots in on_plug.values() for a, b in pairwise(sorted(slots)))
    for bus in plan.buses:
        for charge in (charge for charge in bus.charges() if world.site(charge.site).kind != "depot"):
            assert any(start_s <= charge.start_s and charge.end_s <= end_s for start_s, end_s in of_bus[bus.id])


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("seed", range(4))
def test_random_worlds_keep_budget_slots_and_freezes(strategy, seed):
    world = random_world(strategy, seed)
    first = make_plan(world)
    margins = Margins(energy_share=0.02)
    same_hardware = make_plan(world, PlanRequest(margins, first, freeze_hardware=True))
    same_blocks = make_plan(world, PlanRequest(margins, first, freeze_blocks=True))
    assert hardware_of(same_hardware) == hardware_of(first)
    assert len(same_hardware.buses) <= len(first.buses)
    assert {bus.trip_ids for bus in same_blocks.buses} == {bus.trip_ids for bus in first.buses}
    for plan in (first, same_hardware, same_blocks):
        new = [(site.id, p) for site in plan.sites if site.kind != "depot" for p in site.plugs if p.new]
        price = sum(p.new * world.scenario.chargers[p.charger].cost for _, p in new)
        price += sum(world.site(site).rules.cost for site in {site for site, _ in new})
        assert price <= (world.scenario.planning.charger_budget or price)
        assert plan.lower_bound <= plan.annual_cost
        if strategy != "opportunity":
            check_bookings(world, plan)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_without_time_there_is_still_a_plan(strategy):
    assert make_plan(random_world(strategy, 1), PlanRequest(time_limit_s=0)).strategy == strategy


@pytest.mark.parametrize("strategy", [*STRATEGIES, "depot"])
@pytest.mark.parametrize("middle", ["stop:B", "depot", "other"])
def test_a_draft_may_charge_anywhere_in_its_block(strategy, middle, monkeypatch):
    trips = [trip("a", 480, 120, 190, "BB"), trip("b", 900, 120, 190, "CC")]
    depots = {"other": {"lat": 0, "lon": 0.1}}
    world = world_for(strategy, trips, {"B": 15, "C": 25}, depots=depots, planning={"min_charge_min": 10})
    terminal = {"opportunity": "wireless"}.get(strategy, "pantograph")

    def session(site, start_h):
        charger = terminal if site.startswith("stop") else "depot"
        return ChargingSession(site, charger, 3600 * start_h, 3600 * (start_h + 1.5))

    steps = [session("stop:B", 6.25), ServiceTrip(0), session(middle, 10.5), session("stop:C", 13), ServiceTrip(1)]
    steps += [session("stop:C", 17), DepotStay()]
    if strategy == "depot":
        world = world_for(strategy, [each | {"km": 150} for each in trips], {"B": 15, "C": 25}, depots=depots)
        steps = [ServiceTrip(0), session("other" if middle == "other" else "depot", 10.5), ServiceTrip(1), DepotStay()]
    blocks = [VehicleBlock("standard", "depot", tuple(steps))]
    for name in ("opportunity.plan_from_draft", "booking.planning.plan_from_draft"):
        monkeypatch.setattr(f"opt.strategies.{name}", lambda *given: given[-1](blocks, Deadline()))
    monkeypatch.setattr("opt.strategies.depot.plan_with_sites", lambda *_, finish: finish(blocks, Deadline()))
    plan = make_plan(world)
    assert len(plan.buses) == 1
    assert not any("found no solution" in note for note in plan.notes)
