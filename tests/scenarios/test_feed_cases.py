"""Small feeds with faults that were seen in real ones. They are in tests/cases."""

import datetime

import pytest

from scenarios.errors import InputError
from scenarios.io.load import load_world
from tests.support.cases import CASES


def network_of(case, **settings):
    source = next(path for name in ("scenario.toml", "s.toml", "feed") if (path := CASES / case / name).exists())
    return load_world(source, {f"network.{key}": value for key, value in settings.items()}).network


def only_note(network, kind):
    (note,) = (note for note in network.notes if note.kind == kind)
    return note


@pytest.mark.parametrize(
    ("case", "km", "repair"),
    [
        ("loop-with-stated-length", 24, None),
        ("short-trip-on-loop-shape", 0.9, None),
        ("excel-dates-refused", 99.4, None),
        ("stray-stop", 27.6, "(stops.txt: X in row 4)"),
        ("stop-ids-lost-zeros", 99.4, "as a spreadsheet leaves them, matched as '08' is to '8'"),
        ("calendar-exception-unknown-service", 99.4, "'wk' is to 'WK' (calendar_dates.txt: wk in row 2)"),
        ("repeated-column", 23, "agency.txt has the column agency_timezone twice"),
        ("trip-of-24-hours", 57.5, "(stop_times.txt: late in row 16)"),
    ],
)
def test_the_day_has_its_true_length_and_the_repair_is_named(case, km, repair):
    network = network_of(case)
    assert network.trip_km.sum() == pytest.approx(km, abs=0.06)
    assert [repair in note.text for note in network.notes if note.kind != "assumed"] == [True] * bool(repair)


def test_a_holiday_of_a_misspelled_service_is_not_the_busiest_day():
    assert network_of("calendar-exception-unknown-service").date == datetime.date(2026, 3, 3)


def test_a_time_shown_as_a_day_of_1900_is_past_midnight():
    shown = network_of("excel-dates-refused", feed=CASES / "excel-dates-refused" / "feed1900")
    assert shown.is_like(network_of("excel-dates-refused"))


def test_the_trip_after_midnight_ends_its_block():
    assert network_of("trip-after-midnight-wraps").is_like(network_of("excel-dates-refused"))


def test_a_slip_of_24_hours_is_taken_back():
    assert network_of("trip-of-24-hours").end_s[-1] == (23 * 60 + 55) * 60


def test_a_round_trip_on_a_one_way_shape_is_no_shorter_than_its_straight_lines():
    assert 20 <= network_of("one-way-shape-round-trip").trip_km.sum() <= 23


def test_swapped_stops_are_questioned():
    with pytest.raises(InputError, match="Are stop_lat and stop_lon swapped"):
        network_of("stops-lat-lon-swapped")


def test_duplicates_are_counted_and_can_be_dropped():
    network = network_of("duplicate-trips")
    assert (len(network.trips), only_note(network, "warning").count) == (12, 6)
    assert network_of("duplicate-trips", drop_duplicates=True).trips.id == tuple(f"x{n}" for n in range(6))


def test_on_demand_routes_are_named_and_can_be_dropped():
    assert "routes Call-a-bus, Shared taxi" in only_note(network_of("on-demand-route-types"), "warning").text
    assert len(network_of("on-demand-route-types", drop_on_demand=True).trips) == 4


def test_a_one_off_day_is_questioned_and_the_day_offered_is_usual():
    text = only_note(network_of("one-off-busiest-day"), "warning").text
    assert "occurs once" in text and "67% more trips" in text
    usual = network_of("one-off-busiest-day", date=text[-11:-1])
    assert len(usual.trips) == 6 and all(note.kind == "assumed" for note in usual.notes)


def test_blocks_are_kept_apart_by_agency():
    network = network_of("block-id-shared-by-agencies")
    assert len(set(network.trips.block)) == len(set(zip(network.trips.route, network.trips.block, strict=True))) == 2
