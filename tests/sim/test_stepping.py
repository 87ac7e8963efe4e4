"""`ebusloop.model`: one day as a Mesa model."""

import gc
import weakref

import mesa
import pytest
import simpy
from pytest import approx

import ebusloop
from coupling.execution.runner import Runner, stepped_day
from tests.support.days import HOUR, assert_same_day, charge, night, nominal_world, plan_of, stay
from tests.support.random_days import RESCUES, random_case
from tests.support.studies import ONE_PLUG_FAILS, hub
from tests.support.worlds import DEGREES_PER_KM, trip


def out_and_back(**tables):
    """100 km to B from 06:00 to 07:00, 250 kW there until 07:15, and back."""
    world = nominal_world([trip("out", 360, 60, 100, "AB"), trip("back", 435, 60, 100, "BA")], **tables)
    steps = ["out", stay("stop:B", (charge(420, 435, 232.5),)), "back", night()]
    return world, plan_of(world, steps, hardware={"stop:B": {"pantograph": 1}})


def step_to(model, time_s):
    while model.time_s < time_s:
        model.step()


def test_a_bus_can_be_read_on_the_road_and_at_a_plug():
    model = ebusloop.model(*out_and_back())
    assert isinstance(model, mesa.Model)
    (bus,) = model.buses
    (site,) = model.sites.select(lambda site: site.id == "stop:B")
    assert (bus.activity, bus.soc) == ("parked", approx(0.9))
    step_to(model, 6.25 * HOUR)
    assert (bus.activity, bus.trip_id, bus.level_kwh) == ("trip", "out", approx(245))
    assert (bus.lat, bus.lon) == approx((0, 2.5 * DEGREES_PER_KM))
    step_to(model, 7.1 * HOUR)
    assert (bus.activity, bus.trip_id, bus.level_kwh, bus.lon) == ("charge", None, approx(195), approx(site.lon))
    assert (site.plugs_in_use, site.queue_length, site.power_kw) == (1, 0, approx(250))
    (plug,) = site.pool.plugs.values()
    assert isinstance(plug, simpy.PreemptiveResource)
    assert plug.count == 1


def test_the_collector_has_a_row_for_each_minute():
    model = ebusloop.model(*out_and_back())
    model.run_model()
    minutes = model.datacollector.get_model_vars_dataframe()
    assert minutes["time_s"].tolist() == list(range(359 * 60, 1502 * 60, 60))
    assert minutes["power_kw"].sum() / 60 == approx(200)
    assert minutes["lowest_soc"].min() == approx(132.5 / 300)
    assert len(model.datacollector.get_agenttype_vars_dataframe(type(model.buses[0]))) == len(minutes)
    model.step()
    assert len(model.datacollector.get_model_vars_dataframe()) == len(minutes)


@pytest.mark.parametrize("seed", range(6))
def test_stepping_gives_the_day_that_is_simulated(seed):
    world, plan = random_case(seed, carry_over=seed == 5, **(RESCUES if seed % 2 else {}))
    model = stepped_day(world, plan, None, seed, 2)
    loads = []
    while model.running:
        model.step()
        loads += model.buses.get("load")
    assert_same_day(model.result, list(Runner(1).days(world, plan, range(3), seed))[2])
    assert min(loads) == 0 < max(loads) <= 25


def test_stepping_re_solves_as_simulating_does():
    world, plan = hub()
    world = ebusloop.load(world, settings={"operations.policy": "resolve", **ONE_PLUG_FAILS})
    model = ebusloop.model(world, plan, seed=3, day=1)
    model.run_model()
    assert model.result.notes
    assert_same_day(model.result, *Runner(1).days(world, plan, [1], 3))


def test_a_negative_day_is_refused():
    with pytest.raises(ebusloop.InputError, match="day must be a whole number"):
        ebusloop.model(*out_and_back(), day=-1)


def test_a_model_that_is_dropped_is_freed():
    model = weakref.ref(ebusloop.model(*out_and_back()))
    gc.collect()
    gc.collect()
    assert model() is None
