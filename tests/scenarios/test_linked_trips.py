"""Linked trips in transfers.txt."""

import pytest

from scenarios.io.load import load_world
from tests.support.feeds import ROWS, calls, write_feed

# The stops M and H are 6 km apart.
TIMES = {"a": ("8:00", "8:20"), "b": ("8:30", "8:50"), "c": ("9:00", "9:20"), "far": ("8:21", "8:40")}


def world_with(tmp_path, transfers):
    route, service = ROWS["trips"][0][:2]
    ends = {"a": "MH", "b": "HM", "c": "HM", "far": "MH"}
    stop_times = [
        row
        for name, times in TIMES.items()
        for row in calls(name, *((stop, f"{time}:00") for stop, time in zip(ends[name], times, strict=True)))
    ]
    trips = [[route, service, name, "", ""] for name in TIMES]
    return load_world(write_feed(tmp_path / "feed.zip", trips=trips, stop_times=stop_times, transfers=transfers))


def links(world):
    ids = world.network.trips.id
    return {ids[trip]: ids[following] for trip, following in enumerate(world.linked_next) if following >= 0}


@pytest.mark.parametrize(("kind", "expected"), [(4, {"a": "b"}), (5, {"a": "b"}), (1, {}), ("", {})])
def test_only_types_4_and_5_link(tmp_path, kind, expected):
    assert links(world_with(tmp_path, [["a", "b", kind], ["a", "on another day", 4]])) == expected


@pytest.mark.parametrize(
    ("transfers", "expected", "note"),
    [
        ([["a", "c", 4], ["a", "b", 4]], {"a": "b"}, "branch, merge or lead back"),
        ([["b", "a", 4]], {}, "branch, merge or lead back"),
        ([["a", "far", 4]], {}, "cannot reach the second trip"),
    ],
)
def test_a_link_that_no_bus_can_keep_is_dropped_with_a_note(tmp_path, transfers, expected, note):
    world = world_with(tmp_path, transfers)
    assert links(world) == expected
    assert [each.count for each in world.notes if note in each.text] == [1]


def test_links_leave_the_digest_of_the_timetable_alone(tmp_path):
    assert world_with(tmp_path, [["a", "b", 4]]).network.digest == world_with(tmp_path, None).network.digest
