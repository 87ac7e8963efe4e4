"""The kernel's own charging gives the same day as agents that are woken for every request and every plug."""

from collections import Counter
from dataclasses import fields

import numpy as np
import pytest

import sim
from sim.agents.bus import BusAgent
from sim.kernel import signals
from tests.support.days import assert_same_day
from tests.support.random_days import RESCUES, random_case


@pytest.fixture
def calls(monkeypatch):
    counts, answer = Counter(), BusAgent.answer
    monkeypatch.setattr(BusAgent, "answer", lambda bus, call: (counts.update([call]), answer(bus, call)))
    return counts


@pytest.mark.parametrize("seed", range(100))
def test_waking_the_agents_at_every_booking_gives_the_same_day(seed):
    settings = (RESCUES if seed % 3 == 0 else {}) | ({"policy": "plan"} if seed % 2 else {})
    world, plan = random_case(seed, **settings)
    fast, woken = (sim.Simulator(world, plan, wake_always=always).run_day(1, seed, True) for always in (False, True))
    assert_same_day(fast, woken)


def test_only_the_slow_path_wakes_agents_for_ordinary_charging(calls):
    world, plan = random_case(1, policy="plan", equipment_fails=False)
    sessions = len(sim.Simulator(world, plan).run_day(0, 0, True).detail.sessions)
    assert sessions > 10
    assert calls[signals.ASKS] == calls[signals.CLAIMS] == 0
    sim.Simulator(world, plan, wake_always=True).run_day(0, 0)
    assert calls[signals.ASKS] >= sessions
    assert calls[signals.CLAIMS] > 10


def test_the_kernel_refuses_an_array_that_it_would_misread():
    simulator = sim.Simulator(*random_case(0))
    simulator.run_day(0, 0)
    state = simulator._model.engine.state
    arrays = {field.name: getattr(state, field.name) for field in fields(state)}
    for wrong in (state.run_s.astype(np.float32), state.run_s[::2]):
        with pytest.raises(TypeError, match="run_s"):
            _ = type(state)(**arrays | {"run_s": wrong}).directory
