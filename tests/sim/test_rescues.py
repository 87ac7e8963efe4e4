"""Diversions and swaps, by hand: 1 kWh/km, 60 to 270 kWh, withdrawn under 30, and deadheads at 1 km a minute.

The depot is at A (150 kW), B is 10 km from it and C 14 km (250 kW each). B is out of order all day. The first bus gets
there at 07:00 with 140 kWh, and its next trip takes 130.
"""

import pytest
from pytest import approx

import sim
from tests.support.days import HOUR, charge, night, nominal_world, plan_of, play, stay
from tests.support.worlds import trip

B_IS_OUT = {"outages": [{"site": "stop:B", "start": "05:00", "end": "20:00"}]}
HARDWARE = {"stop:B": {"pantograph": 1}, "stop:C": {"pantograph": 1}}


def case(layover_min, other_trips=(), late_trips=(), traffic=None, **operations):
    """The second bus runs `other_trips`, and a trip at C that makes that a terminal."""
    back_min = 420 + layover_min
    own = [trip("out", 360, 60, 130, "AB"), trip("back", back_min, 60, 130, "BA"), *late_trips]
    others = [*other_trips, trip("last", 1100, 30, 5, "CA")]
    world = nominal_world(own + others, stop_km={"C": 14}, traffic=traffic or {}, operations=B_IS_OUT | operations)
    first = ["out", stay("stop:B", (charge(420, back_min),)), *(each["id"] for each in own[1:]), night()]
    second = [*(each["id"] for each in others), night(unit=1)]
    return world, plan_of(world, first, second, hardware=HARDWARE)


def runner_of(day, trip_id):
    return day.detail.activities.filter(trip_id=trip_id).select("bus", "start_kwh").row(0)


def test_the_measures_are_off_unless_asked_for():
    day = play(*case(60))
    assert (day.lost_trips, day.measures) == (1, (0, 0, 0, 0))


def test_a_bus_is_sent_to_charge_at_another_site():
    day = play(*case(30, divert_to_site=True))
    assert day.good
    assert (day.measures.site_diversions, day.measures.depot_diversions) == (1, 0)
    (session,) = day.detail.sessions.filter(site="stop:C").iter_rows(named=True)
    assert (session["start_s"], session["start_kwh"]) == approx((7 * HOUR + 240, 136), abs=0.01)
    # It charges until 4.4 minutes before its trip, which allows a tenth more for the drive back.
    assert runner_of(day, "back") == ("bus-1", approx(136 + 250 * 21.6 / 60 - 4, abs=0.01))
    assert day.trips.departure_delay_s.max() == approx(0)


def test_a_bus_is_sent_to_charge_in_the_depot():
    day = play(*case(60, divert_to_depot=True))
    assert day.good
    assert (day.measures.site_diversions, day.measures.depot_diversions) == (0, 1)
    assert runner_of(day, "back") == ("bus-1", approx(130 + 150 * 39 / 60 - 10, abs=0.01))


def test_the_diversion_that_gives_more_is_chosen():
    assert play(*case(30, divert_to_site=True, divert_to_depot=True)).measures[1:] == (1, 0, 0)


def test_no_bus_is_diverted_without_time_to_gain_by_it():
    day = play(*case(8, divert_to_site=True, divert_to_depot=True))
    assert (day.lost_trips, day.measures[1:]) == (1, (0, 0, 0))


def test_a_withdrawn_bus_charges_where_it_is_back_soonest():
    # It drops the trip at 07:05. Charged at C, it is at A in time for the one at 08:10.
    later = [trip("later", 490, 30, 100, "AA"), trip("last but one", 530, 30, 80, "AA")]
    usual, diverted = (play(*case(5, late_trips=later, divert_to_site=on)) for on in (False, True))
    assert (usual.lost_trips, diverted.lost_trips, diverted.measures.site_diversions) == (2, 1, 1)


def test_two_buses_at_one_terminal_swap_their_blocks():
    others = [trip("near", 390, 32, 10, "AB"), trip("home", 430, 30, 10, "BA")]
    day = play(*case(8, others, swap_blocks=True))
    assert (day.good, day.measures.swaps) == (True, 1)
    assert runner_of(day, "back") == ("bus-2", approx(260))
    assert runner_of(day, "home") == ("bus-1", approx(140))
    assert day.trips.departure_delay_s.max() == approx(0)


def test_a_bus_that_has_not_pulled_out_comes_from_the_depot():
    day = play(*case(15, swap_blocks=True))
    assert (day.good, day.measures.swaps) == (True, 1)
    assert runner_of(day, "back") == ("bus-2", approx(260))
    assert runner_of(day, "last")[0] == "bus-1"
    assert day.buses.morning_kwh.tolist() == approx([270, 270])
    # Beyond the trips and the 14 km to C, each bus drove between the depot and B once.
    assert day.sites.energy_kwh.sum() == approx(265 + 14 + 20, abs=0.01)


def test_no_swap_only_moves_the_shortage_to_another_block():
    others = [trip("near", 390, 32, 10, "AB"), trip("far", 430, 200, 180, "BA")]
    assert play(*case(8, others, swap_blocks=True)).measures.swaps == 0


def test_a_swap_is_called_off_if_the_partner_is_held_up():
    others = [trip("near", 415, 10, 10, "AB"), trip("home", 470, 30, 10, "BA")]
    world, plan = case(8, others, swap_blocks=True)
    assert play(world, plan).measures.swaps == 1
    jam = {"profile": [["00:00", 1], ["06:50", 4], ["07:00", 1]]}
    day = play(*case(8, others, traffic=jam, swap_blocks=True))
    assert (day.measures.swaps, day.lost_trips) == (0, 1)


@pytest.mark.parametrize(("setting", "column"), [("swap_blocks", "swaps"), ("divert_to_site", "site_diversions")])
def test_results_say_how_often_a_measure_was_used(setting, column):
    world, plan = case(30, **{setting: True})
    summary = sim.Summary(world, plan)
    summary.add(play(world, plan))
    assert summary.totals()[column] == summary.tables()["days"][column].item() == 1
