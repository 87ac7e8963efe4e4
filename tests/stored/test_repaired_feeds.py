"""Results of release 0.1.0 for feeds that are now repaired in another way, or refused."""

from pathlib import Path

import pytest

import ebusloop
from ebusloop.api.loading import world_and_plan
from scenarios.plan.verify import verify
from tests.support.cases import CASES

V1 = Path(__file__).parent / "v1"


@pytest.mark.parametrize("case", ["trip-after-midnight-wraps", "stop-ids-lost-zeros", "stops-lat-lon-swapped"])
def test_the_plan_opens_and_verifies_on_the_timetable_that_it_was_made_for(case, tmp_path):
    folder = V1 / "repaired" / case
    result = ebusloop.open_result(folder)
    with_its_feed = world_and_plan(CASES / case / "feed", folder / "plan.json")
    for world, plan in ((result.world, result.plan), world_and_plan(None, folder), with_its_feed):
        assert verify(world, plan) == []
        assert world.network.trip_km.sum() == pytest.approx(result.network["service_km"], abs=0.05)
        assert sum("made with network.repair_rules = 1" in note.text for note in world.notes) == 1
    assert ebusloop.export(result, tmp_path, formats=["gtfs"])["gtfs"]


def test_a_feed_that_is_read_as_before_gets_todays_rules_and_no_warning():
    world = ebusloop.open_result(V1 / "run").world
    assert world.scenario.network.repair_rules == 2
    assert not any("repair_rules" in note.text for note in world.notes)
