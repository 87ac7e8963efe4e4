"""Plans from elsewhere: stored ones, an operator's tables, and SimBA schedules."""

import json
import random

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ebusloop.results.plan_tables import plan_tables
from ebusloop.results.tables import write_csv
from scenarios.errors import InputError
from scenarios.io.load import change_world, load_world
from scenarios.io.operator import load_plan
from scenarios.io.stored.plans import plan_json, read_plan, write_plan
from scenarios.io.stored.schemas import plan_schema
from scenarios.plan.verify import verify
from tests.support.feeds import (
    OPERATOR_TABLES,
    PLAIN_SETTINGS,
    ROWS,
    SIMBA_SCHEDULE,
    csv_text,
    lon,
    workbook,
    write_feed,
    write_files,
)


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    return load_world(write_feed(tmp_path_factory.mktemp("feed")), PLAIN_SETTINGS)


@pytest.fixture
def imported(world, tmp_path):
    def with_changes(**changes):
        tables = OPERATOR_TABLES | {f"{name}.csv": text for name, text in changes.items()}
        return load_plan(world, write_files(tmp_path / "plan.zip", {n: t for n, t in tables.items() if t is not None}))

    return with_changes


def charges(plan):
    """Each as its site, plug, minutes and levels."""
    return [
        (c.site, c.plug, round(c.start_s / 60, 1), round(c.end_s / 60, 1), round(c.start_kwh, 1), round(c.end_kwh, 1))
        for bus in plan.buses
        for c in bus.charges()
    ]


# The bus leaves with 270 kWh and each trip takes 12. Five minutes at 60 kW give 5; the night gives the other 19.
AS_GIVEN = [("stop:H", 1, 400, 405, 258, 263), ("depot", 1, 1410, 1515, 251, 270)]


def test_an_operators_tables_are_taken_as_given(imported):
    world, plan = imported()
    assert [(bus.id, bus.trip_ids) for bus in plan.buses] == [("0042", ("001", "002"))]
    assert (charges(plan), plan.chargers, plan.status) == (AS_GIVEN, 3, "imported")
    assert verify(world, plan) == []


def test_they_may_be_sheets_of_any_name(world, tmp_path):
    sheets = {f"Sheet{n}": [row.split(",") for row in t.splitlines()] for n, t in enumerate(OPERATOR_TABLES.values())}
    (tmp_path / "plan.xlsx").write_bytes(workbook({"Notes": [["Draft"]], "Empty": []} | sheets))
    assert charges(load_plan(world, tmp_path / "plan.xlsx")[1]) == AS_GIVEN


def test_without_times_buses_charge_on_arrival_and_without_blocks_the_feeds_are_used(imported):
    world, plan = imported(blocks=None, charging=None)
    # 12 kWh take 12 minutes at 60 kW, and 4.8 at 150.
    assert charges(plan) == [("stop:H", 1, 395, 407, 258, 270), ("depot", 1, 450, 454.8, 258, 270)]
    assert (plan.buses[0].id, verify(world, plan)) == ("B1", [])


def test_a_plan_that_falls_short_is_not_repaired(imported):
    world, plan = imported(charging="bus,site,start,end\n0042,depot,1:00,1:02\n")
    assert charges(plan) == [("depot", 1, 1500, 1502, 246, 251)]
    assert [(fault.limit, round(fault.amount)) for fault in verify(world, plan)] == [("overnight", 19)]


def test_the_tables_of_a_run_read_back(imported, tmp_path):
    world, plan = imported(blocks="bus,trip_id\n=1+1,001\n=1+1,002\n", charging=None)
    (tmp_path / "tables").mkdir()
    for name, table in plan_tables(world, plan).items():
        write_csv(table, tmp_path / "tables" / f"{name}.csv")
    again = load_plan(world, tmp_path / "tables")[1]
    assert (again.buses[0].id, again.sites, charges(again)) == ("=1+1", plan.sites, charges(plan))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            dict(blocks="bus,trip_id\na,001\na,2\n"),
            r"(?s)1 of the 2 trips .* on no bus.*row 3, column trip_id: no trip '2'",
        ),
        (dict(blocks="bus,trip_id\na,001\na,002\nb,002\n"), "row 4, column trip_id: trip 002 is already on another"),
        (dict(blocks="bus,trip_id,vehicle\na,001,long\na,002,\n"), "the scenario has no 'long', only standard"),
        (dict(chargers="site,plugs\nHopital,1\n"), "row 2, column site: .*Did you mean 'Hôpital'"),
        (dict(chargers="site,plugs\nM,1\n"), "no trip starts or ends at 'M'"),
        (dict(charging="bus,site,start,end\n42,H,6:40,6:45\n"), "row 2, column bus: '42' runs no trips"),
        (dict(charging="bus,site,start,end\n0042,H,6:10,6:20\n"), "bus 0042 cannot be at Hôpital then"),
        (dict(charging="bus,site,start,end,plug\n0042,H,6:40,6:45,2\n"), "Hôpital has only 1 plugs"),
        (dict(blocks=None, chargers=None, charging=None, other="a,b\n1,2\n"), "is not a plan"),
    ],
)
def test_a_fault_in_the_tables_is_named(imported, changes, message):
    with pytest.raises(InputError, match=message):
        imported(**changes)


def simba(tmp_path, text=SIMBA_SCHEDULE, **changes):
    (tmp_path / "schedule.csv").write_text(text, encoding="utf-8")
    flat = {key: value for key, value in PLAIN_SETTINGS.items() if not key.startswith("depots")}
    return load_plan(None, tmp_path / "schedule.csv", flat | changes)


def test_a_simba_schedule_is_its_own_timetable(tmp_path):
    world, plan = simba(tmp_path)
    first, night = plan.buses
    assert (str(plan.feed.date), first.id, first.depot, night.id) == ("2026-03-03", "01", "Dépôt", "02")
    assert [(row.start_s / 60, row.km) for row in first.activities if row.kind == "trip"] == [
        (350, 2.5),
        (365, 12),
        (1420, 14.5),
    ]
    assert night.activities[0].start_s == 24.5 * 3600  # It starts after midnight, on the same service day.
    assert [round(charge.start_kwh, 3) for bus in plan.buses for charge in bus.charges()] == [270 - 29, 270 - 5]
    assert verify(world, plan) == []


def test_a_simba_schedule_of_several_days_is_read_one_day_at_a_time(tmp_path):
    later = "9,,Dépôt,2026-03-05T08:00:00,2026-03-05T08:00:00,Dépôt,60,AB\n"
    world, plan = simba(tmp_path, SIMBA_SCHEDULE + later)
    assert [bus.id for bus in plan.buses] == ["01"]
    assert [note.count for note in world.notes if "other days" in note.text] == [2]
    assert [bus.id for bus in simba(tmp_path, SIMBA_SCHEDULE + later, **{"network.date": "2026-03-05"})[1].buses] == [
        "9"
    ]


def test_a_simba_station_can_have_chargers(tmp_path):
    site = {"sites.hospital": {"stop": "Hôpital", "existing_plugs": 1}, "network.simba_charging_type": "oppb"}
    world, plan = simba(tmp_path, **site)
    assert charges(plan)[0] == ("hospital", 1, 395, 398.5, 255.5, 270)  # 14.5 kWh at 250 kW.
    assert verify(world, plan) == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("T06:35", "T06:00", "row 3, column arrival_time: is before departure_time"),
        ("T06:05", "T05:55", "row 3, column departure_time: the rotation's previous trip has not arrived"),
        ("12000", "12 km", "row 3, column distance: '12 km' is not a number"),
        (",distance", ",length", "has no column distance"),
    ],
)
def test_a_fault_in_a_simba_schedule_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        simba(tmp_path, SIMBA_SCHEDULE.replace(old, new))


_CELLS = [
    "",
    "0",
    "-1",
    "1e308",
    "99:00",
    "0:00",
    "H",
    "depot",
    "Dépôt",
    "02",
    "002",
    "9999-12-31T23:59",
    "2026-03-02T9:00",
]


@settings(max_examples=25)
@given(seed=st.integers(0, 2**32))
def test_any_changed_cell_gives_a_message_or_a_plan_that_runs_each_trip_once(world, tmp_path_factory, seed):
    chance = random.Random(seed)
    tables = chance.choice([OPERATOR_TABLES, {"schedule.csv": SIMBA_SCHEDULE}])
    name = chance.choice(sorted(tables))
    rows = [line.split(",") for line in tables[name].splitlines()]
    chance.choice(rows[1:])[chance.randrange(len(rows[0]))] = chance.choice(_CELLS)
    folder = write_files(tmp_path_factory.mktemp("changed"), tables | {name: csv_text(rows)})
    try:
        found = load_plan(None if name == "schedule.csv" else world, folder)
    except InputError as error:
        assert error.faults
    else:
        assert not {"reference", "coverage", "energy"} & {fault.limit for fault in verify(*found)}


@pytest.fixture(scope="module")
def stored(world, tmp_path_factory):
    """A plan for the Tuesday, which is not the day that the feed is read for by default."""
    folder = write_files(tmp_path_factory.mktemp("stored"), {"chargers.csv": "site,plugs\nH,1\n"})
    write_plan(folder / "p.json", load_plan(world, folder, {"network.date": "2026-03-03"})[1])
    return folder / "p.json"


def test_a_stored_plan_fits_its_schema_and_brings_its_date(world, stored):
    jsonschema.validate(json.loads(stored.read_bytes()), plan_schema())
    on_its_day, plan = load_plan(world, stored)
    assert str(on_its_day.network.date) == "2026-03-03"
    assert plan_json(plan) == stored.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (dict(agency=[["A", "Other", "", "UTC"]], trips=ROWS["trips"][:1]), "made for another feed: Équateur Bus"),
        (dict(trips=ROWS["trips"][:1]), r"another timetable: 1 of its trips are not in this one \(such as 002\)"),
        (dict(stop_times=[*ROWS["stop_times"][:-1], ["002", "7:31", "", "007", 30]]), "trip times have changed"),
        (dict(calendar=[["week", *[1] * 7, "20270101", "20270131"]]), "made for Tuesday 2026-03-03, not Friday 2027"),
    ],
)
def test_a_plan_is_refused_for_another_feed(tmp_path, stored, changes, message):
    with pytest.raises(InputError, match=message):
        load_plan(write_feed(tmp_path, **changes), stored)


def test_a_plan_brings_the_larger_bus_that_depot_charging_was_offered(tmp_path):
    far = [*ROWS["stops"][:2], ["H", "Hôpital", 0, lon(70), ""]]
    feed = write_feed(tmp_path / "feed.zip", stops=far, shapes=None)
    (tmp_path / "blocks.csv").write_text("bus,trip_id,vehicle\na,001,long_range\nb,002,long_range\n")
    plan = load_plan(feed, tmp_path / "blocks.csv", {"planning.strategy": "depot", "depots.depot.stop": "007"})[1]
    assert list(load_plan(feed, plan, {"depots.depot.stop": "007"})[0].scenario.vehicles) == ["standard", "long_range"]


def test_a_plan_is_refused_for_another_date_or_fleet(world, stored):
    with pytest.raises(InputError, match="made for Tuesday 2026-03-03, not Wednesday 2026-03-04"):
        load_plan(world, stored, {"network.date": "2026-03-04"})
    with pytest.raises(InputError, match="unknown vehicle type: 'standard'"):
        load_plan(change_world(world, {"vehicles": None, "vehicles.long": {}}), stored)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:200], "not valid JSON"),
        (lambda text: "// mine\n" + text, "allows no comments"),
        (lambda text: text.rstrip()[:-1] + ",}", "Remove the comma"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "newer ebusloop"),
        (lambda text: text.replace('"kind": "trip"', '"kind": "tirp"'), r"buses\[0\].activities\[\d\].kind"),
        (lambda text: text.replace('"currency"', '"strategy"'), "'strategy' is given twice"),
        (lambda text: '{"model": "slots"}', "is not a plan"),
    ],
)
def test_a_damaged_plan_says_what_is_wrong(tmp_path, stored, change, message):
    (tmp_path / "p.json").write_text(change(stored.read_text(encoding="utf-8")), encoding="utf-16")
    with pytest.raises(InputError, match=message):
        read_plan(tmp_path / "p.json")
