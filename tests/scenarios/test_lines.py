import pytest

from scenarios.errors import InputError
from scenarios.model.lines import find_lines, line_named
from tests.support.shuttles import shuttle
from tests.support.worlds import make_world, trip


def only_line(trips, **tables):
    (line,) = find_lines(make_world(trips, **tables)).values()
    return line


def test_a_shuttle_by_hand():
    line = only_line(shuttle())
    assert (len(line.legs), line.buses, line.run_s, line.cycle_s, line.interval_s) == (2, 4, 3000, 3600, 900)


def test_the_peak_is_where_buses_come_most_often():
    trips = shuttle(every_min=30) + shuttle("x", 30, first_min=975, last_min=1095)
    line = only_line([each | {"route": "1"} for each in trips])
    assert (line.buses, line.interval_s) == (4, 900)
    assert 960 * 60 <= line.peak_s[0] < line.peak_s[1] <= 1110 * 60
    quiet = only_line([each | {"route": "1"} for each in trips], conversion={"peak": ["07:00", "09:00"]})
    assert (quiet.peak_s, quiet.interval_s) == ((420 * 60, 540 * 60), 1800)


def test_a_route_that_is_only_the_way_back_joins_its_partner():
    lines = find_lines(make_world(shuttle("2A", back_route="2B") + shuttle("3", stops="AC")))
    assert list(lines) == ["2A+2B", "3"]
    assert line_named(lines, "2B", "--route").buses == 4


def test_a_one_way_route_drives_back_empty():
    line = only_line([trip(f"t{n}", 360 + 20 * n, 25, 10, "AB") for n in range(12)])
    assert (len(line.legs), line.legs[0].onward_km, line.run_s, line.buses) == (1, pytest.approx(10), 2100, 2)


def test_a_loop_has_one_leg():
    line = only_line([trip(f"t{n}", 360 + 20 * n, 50, 20, "ABA") for n in range(12)])
    assert (len(line.legs), line.buses, line.cycle_s) == (1, 3, 3600)


def test_a_single_trip_is_a_line_of_one_bus():
    assert only_line([trip("school", 420, 30, 10, "AB")]).buses == 1


def test_an_unknown_route_is_told_the_known_ones():
    with pytest.raises(InputError, match="The routes are 1"):
        line_named(find_lines(make_world(shuttle())), "9", "--route")
