"""Which sources of variability are on, and the passenger criteria of a good day."""

import numpy as np
import pytest

import ebusloop
import sim
from tests.support.studies import one_bus, planned
from tests.support.worlds import trip

# Ten trips with 100 passengers each, for a bus with 80 places: a fifth of them is passed.
CROWDED = {"demand.scale": 1, "demand.daily_boardings": 1000, "demand.profile": 1, "demand.patience_min": 1}


def day_with(settings, case=None):
    world, plan = case or one_bus()
    return sim.Simulator(ebusloop.load(world, settings=settings), plan).run_day(3, 1)


def test_without_sources_the_day_is_the_nominal_one():
    without = day_with({"variability.sources": [], **CROWDED})
    nominal = day_with({"variability.scale": 0, **CROWDED})
    assert np.array_equal(without.row_end_kwh, nominal.row_end_kwh)
    assert without.passengers == nominal.passengers


def test_a_source_alone_is_drawn_as_it_is_among_the_others():
    everything = day_with(CROWDED)
    weather = day_with({"variability.sources": ["weather"], **CROWDED})
    passengers = day_with({"variability.sources": ["passengers"], **CROWDED})
    assert weather.temperature_c == everything.temperature_c != passengers.temperature_c == 15
    assert passengers.passengers.arrived == everything.passengers.arrived != weather.passengers.arrived == 1000


@pytest.mark.parametrize(("most", "good"), [(None, True), (0.21, True), (0.19, False)])
def test_a_day_that_leaves_too_many_behind_is_bad(most, good):
    case = planned([trip(f"t{number}", 360 + 120 * number, 30, 5, "AB") for number in range(10)])
    settings = {"variability.scale": 0, "vehicles.standard.capacity": 80, "reliability.left_behind": most}
    day = day_with(CROWDED | settings, case)
    assert (day.passengers.left_behind, day.failures, day.good) == (200, (), good)


@pytest.mark.parametrize(("least", "good"), [(None, True), (0.5, True), (0.51, False)])
def test_a_day_with_too_few_calls_on_time_is_bad(least, good):
    """Each trip leaves on time, and arrives 6 minutes late."""
    case = planned([trip(f"t{number}", 360 + 60 * number, 30, 5, "AA") for number in range(4)])
    assert day_with({"variability.scale": 0, "traffic.scale": 1.2, "reliability.on_time": least}, case).good == good


def test_the_loop_names_crowding_and_buys_nothing_for_it():
    world, _ = planned([trip(f"t{number}", 360 + 120 * number, 30, 5, "AB") for number in range(10)])
    settings = CROWDED | {"reliability.left_behind": 0.01, "demand.patience_min": 90}
    result = ebusloop.run(ebusloop.load(world, settings=settings), days=70, workers=1)
    assert (result.loop.status, len(result.loop.iterations), result.loop.certificate.attempts) == ("not_met", 1, 1)
    assert (result.risks[0].cause, result.risks[0].place) == ("crowding", "1")
    assert "larger buses" in result.loop.reason
