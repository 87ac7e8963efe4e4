"""Choices between a charge and another bus that can be checked by hand."""

import pytest

from opt.charging import schedule_blocks
from opt.graph.design import DesignDay
from opt.strategies import PlanRequest, make_plan
from scenarios.plan.block import DepotStay, ServiceTrip, VehicleBlock
from scenarios.plan.margins import Margins
from tests.support.worlds import make_world, trip

FLAT = {"tariff": {"price_per_kwh": 0.1, "demand_charge_per_kw_month": 0}}


def relay(**tables):
    """120 kWh out to B, 20 minutes there and 120 kWh back. 210 kWh are usable, and the depot is 10 km from B."""
    return make_world([trip("out", 480, 60, 120, "AB"), trip("back", 560, 60, 120, "BA")], **FLAT | tables)


def planned(world, margins=None, **freezes):
    """What is frozen is a plan in which each trip has a bus of its own."""
    margins = margins or Margins()
    lone = [VehicleBlock("standard", "depot", (ServiceTrip(n), DepotStay())) for n in range(len(world.network.trips))]
    previous = schedule_blocks(DesignDay(world, margins), lone, "auto") if freezes else None
    return make_plan(world, PlanRequest(margins, previous, **freezes))


def test_a_partial_charge_at_a_new_terminal_plug_saves_a_bus():
    plan = planned(relay(tariff={"price_per_kwh": [[0, 0.1], [420, 0.2]], "demand_charge_per_kw_month": 0}))
    (bus,) = plan.buses
    charges = [charge for charge in bus.charges() if charge.site == "stop:B"]
    assert sum(charge.end_kwh - charge.start_kwh for charge in charges) == pytest.approx(30, abs=0.1)


@pytest.mark.parametrize(
    ("margins", "buses"),
    [
        # Twenty minutes at 250 kW give 83 kWh, of which the nominal day needs 30.
        (Margins(energy_share=0.2), 1),
        (Margins(energy_share=0.25), 2),
        (Margins(reserve_kwh={"back": 50}), 1),
        (Margins(reserve_kwh={"back": 55}), 2),
        (Margins(delay_s={"out": 700}), 1),
        (Margins(delay_s={"out": 800}), 2),
        (Margins(layover_kwh={"out": 50}, layover_share=0.9), 1),
        (Margins(layover_kwh={"out": 60}, layover_share=0.9), 2),
    ],
)
def test_a_bus_is_saved_only_if_the_margins_allow(margins, buses):
    plan = planned(relay(), margins)
    assert (len(plan.buses), plan.margins) == (buses, margins)


@pytest.mark.parametrize(
    "tables",
    [
        {"terminals": {"candidates": False}},
        {"terminals": {"grid_limit_kw": 80}},
        {"terminals": {"opening_hours": ["12:00", "20:00"]}},
        {"terminals": {"cost": 1_000_000}},
        {"planning": {"charger_budget": 100_000}},
        {"planning": {"min_layover_min": 21}},
    ],
)
def test_the_scenarios_limits_rule_the_charge_out(tables):
    assert len(planned(relay(**tables)).buses) == 2


def test_frozen_hardware_gets_no_new_plug_but_may_use_one_that_is_there():
    assert len(planned(relay(), freeze_hardware=True).buses) == 2
    assert len(planned(relay(terminals={"existing_plugs": 1}), freeze_hardware=True).buses) == 1


def test_frozen_blocks_keep_their_trips():
    assert [bus.trip_ids for bus in planned(relay(), freeze_blocks=True).buses] == [("out",), ("back",)]


@pytest.mark.parametrize(("blocks", "is_kept"), [("operator", True), ("rebuild", False)])
def test_the_operators_links_are_changed_only_when_blocks_are_rebuilt(blocks, is_kept):
    """Each of the operator's buses deadheads between B and C, where swapping their second trips would not."""
    trips = [
        trip("1", 480, 30, 10, "AB", block="x"),
        trip("2", 481, 30, 20, "AC", block="y"),
        trip("3", 525, 30, 20, "CA", block="x"),
        trip("4", 526, 30, 10, "BA", block="y"),
    ]
    plan = planned(make_world(trips, planning={"blocks": blocks}, **FLAT))
    assert {bus.trip_ids for bus in plan.buses} == ({("1", "3"), ("2", "4")} if is_kept else {("1", "4"), ("2", "3")})


def test_a_bus_moves_to_the_nearer_depot_unless_that_is_full():
    def home(**east):
        depots = {"east": {"stop": "C", **east}}
        (bus,) = planned(make_world([trip("1", 480, 30, 20, "CC"), trip("2", 520, 30, 20, "CC")], depots=depots)).buses
        return bus.depot

    assert (home(), home(max_buses=0)) == ("east", "depot")


def test_a_day_that_leaves_no_time_to_recharge_is_not_made():
    """One bus could run the last two trips or the first two, but not all three."""
    trips = [trip("dawn", 0, 60, 60), trip("noon", 700, 60, 60), trip("night", 1375, 60, 60)]
    assert len(planned(make_world(trips, **FLAT)).buses) == 2
