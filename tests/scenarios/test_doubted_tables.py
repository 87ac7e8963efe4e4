"""Tables that parse but cannot be meant, and columns, cells and names that would otherwise be lost in silence."""

import io
import zipfile

import pytest
import xlsxwriter

from scenarios.errors import InputError
from scenarios.io.calibration.observed import read_observed
from scenarios.io.operator import load_plan
from scenarios.io.tables.names import folded
from scenarios.io.tables.tables import Column, read_table
from scenarios.io.tables.values import hours_in
from tests.support.feeds import csv_text, workbook
from tests.support.hill import hill, warnings_of, write

COUNTS = [Column("stop_id"), Column("boardings", "number", "column")]


def with_table(folder, key, content, name="t.csv"):
    return hill(folder, {key: write(folder / name, content)})


def run_between(world, origin="yard", destination="stop:S1"):
    between = world.site(origin).place, world.site(destination).place
    return world.places.deadhead_km[between], world.places.deadhead_s[between]


@pytest.mark.parametrize(
    "text",
    [
        "from,to,price\n6 AM,10 PM,0.21\n10 PM,6 AM,0.12\n",
        "from,to,price\n6,22,0.21\n22,6,0.12\n",
        'from,to,price\n06:00,22:00,"EUR 0,21"\n22:00,06:00,"EUR 0,12"\n',
        "from,to,Price (EUR/kWh)\n06:00,22:00,0.21\n22:00,06:00,0.12\n",
        "Start;End;ct/kWh\n06:00;22:00;21\n22:00;06:00;12\n",
        "hours,Rate (€/MWh)\n6-22,210\n22-6,120\n",
    ],
)
def test_ordinary_tariffs_are_read(tmp_path, text):
    world = with_table(tmp_path, "tariff.price_per_kwh", text)
    assert world.scenario.tariff.price_per_kwh == ((360, 0.21), (1320, 0.12))
    assert warnings_of(world) == []


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("from,price\n00:00,21\n", "If it is in cents, write 0.21"),
        ("from,Price ($/kWh)\n00:00,0.21\n", "is in $, but the scenario's currency is EUR"),
        ("hour,price\n" + "".join(f"{hour},0.2\n" for hour in range(1, 25)), "run from 1 to 24"),
    ],
)
def test_a_tariff_is_questioned(tmp_path, text, warning):
    (found,) = warnings_of(with_table(tmp_path, "tariff.price_per_kwh", text))
    assert warning in found


def test_a_further_column_of_a_tariff_is_named(tmp_path):
    world = with_table(tmp_path, "tariff.price_per_kwh", "from,price,weekend price\n00:00,0.2,0.1\n")
    assert "Columns of t.csv that are not read: weekend price." in [note.text for note in world.notes]


@pytest.mark.parametrize(
    "text",
    [
        "from,to,miles,minutes\nyard,Central Station.,1.5,7\n",
        "Origin stop,Destination stop,Distance (m),Travel time (s)\nYARD,central\u200b station,2414.016,420\n",
    ],
)
def test_deadheads_are_read_in_any_unit(tmp_path, text):
    world = with_table(tmp_path, "deadhead.matrix", text)
    assert run_between(world) == (pytest.approx(2.414016), 420)
    assert warnings_of(world) == []


def test_a_square_table_takes_its_unit_from_the_corner(tmp_path):
    world = with_table(tmp_path, "deadhead.matrix", "miles,yard,Central Station\nyard,0,1.5\n")
    assert run_between(world)[0] == pytest.approx(2.414016)


def test_zeros_in_a_square_table_are_not_runs(tmp_path):
    text = "km,yard,Central Station,University\nyard,0,2.4,8.75\nCentral Station,0,0,7.1\nUniversity,0,0,0\n"
    world = with_table(tmp_path, "deadhead.matrix", text)
    assert run_between(world, "stop:S4", "stop:S1")[0] == 7.1
    assert "shorter than the straight line" in warnings_of(world)[0]


@pytest.mark.parametrize(
    ("key", "text", "warning"),
    [
        ("deadhead.matrix", "from,to,km,time\nyard,S1,2.4,17\n", "not read: time. Is 'time' meant to be minutes?"),
        ("deadhead.matrix", "from,to,km,minutes\nyard,S1,2.4,420\n", "row 2: 420 min for 2.4 km (0.34 km/h)"),
        ("deadhead.matrix", "from,to,minutes\nyard,S4,0.3\n", "Are the times in hours?"),
        ("deadhead.matrix", "from,to,km\nS1,S4,4.5\n", "Are the distances in miles?"),
        ("deadhead.matrix", "from,to,km\nyard,S1,1300\n", "Are the distances in metres?"),
        ("traffic.link_times", "from_stop,to_stop,seconds\nS1,S2,7.5\nS2,S3,8\n", "row 2: 7.5 s for 2.2 km"),
        ("demand.table", "stop_id,boardings,alightngs\nS1,5,1\n", "Is 'alightngs' meant to be alightings?"),
    ],
)
def test_what_cannot_be_meant_is_named(tmp_path, key, text, warning):
    assert any(warning in found for found in warnings_of(with_table(tmp_path, key, text)))


def test_link_times_take_the_headers_and_hours_of_other_tables(tmp_path):
    usual = with_table(tmp_path, "traffic.link_times", "from_stop,to_stop,seconds,hour\nS1,S2,450,13\n")
    other = with_table(tmp_path, "traffic.link_times", "Origin,Destination,Run time (min),Hr\ns1,S2,7.5,1-2 PM\n")
    assert 450 in usual.nominal.link_times.run_s
    assert other.nominal.link_times.run_s == pytest.approx(usual.nominal.link_times.run_s, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("1:00-2:00 PM", [13]),
        ("6:00-7:00 AM", [6]),
        ("11-1 PM", [11, 12]),
        ("11-12 PM", [11]),
        ("12-1 AM", [0]),
        ("11 PM-1", [23, 0]),
        ("10 AM - 2 PM", [10, 11, 12, 13]),
        ("22-2", [22, 23, 0, 1]),
    ],
)
def test_one_am_or_pm_serves_both_ends_of_a_span(text, hours):
    assert hours_in(text) == hours


def test_passengers_of_an_afternoon_span_board_in_the_afternoon(tmp_path):
    world = with_table(tmp_path, "demand.table", "stop_id,hour,boardings\nS1,6:00-7:00 AM,30\nS1,1:00-2:00 PM,60\n")
    boardings = world.nominal.ridership.boardings
    by_hour = zip(world.network.visits.departure_s[boardings > 0] / 3600, boardings[boardings > 0], strict=True)
    assert dict(by_hour) == pytest.approx({6: 30, 13: 60})


def test_a_thousands_point_between_tabs_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match=r"'1\.300' could be 1\.3 or 1300"):
        with_table(tmp_path, "demand.table", "stop_id\tboardings\nS1\t1.300\nS2\t80\n", "t.txt")


def sheet_with(cells, first_column=0):
    """A table of counts with further cells, as (row, column, value) or (row, column, formula, result)."""
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for row, values in enumerate([["stop_id", "boardings"], ["S1", 5], ["S2", 80]], 1):
            sheet.write_row(row, first_column, values)
        for row, column, value, *result in cells:
            sheet.write(row, column, value, None, *result)
    return data.getvalue()


@pytest.mark.parametrize("first_column", [0, 3])
@pytest.mark.parametrize(("result", "cause"), [("#N/A", "'#N/A' is a"), ("#REF!", "'#REF!' is a"), ("", "formula")])
def test_an_error_cell_is_no_blank(tmp_path, first_column, result, cause):
    path = write(tmp_path / "t.xlsx", sheet_with([(2, first_column + 1, "=NA()", result)], first_column))
    with pytest.raises(InputError, match=f"row 3, column boardings: .*{cause}"):
        read_table(path, COUNTS)


def test_an_error_cell_in_another_column_does_no_harm(tmp_path):
    path = write(tmp_path / "t.xlsx", sheet_with([(2, 0, "=NA()", "#N/A")], first_column=2))
    assert read_table(path, COUNTS).frame["boardings"].to_list() == [5, 80]


@pytest.mark.parametrize(("column", "limit"), [(16_383, "the limit is 2,000"), (1500, "the limit is 40,000,000")])
def test_a_far_cell_is_refused_before_the_sheet_is_built(tmp_path, column, limit):
    with pytest.raises(InputError, match=f"row 1,048,576, which makes .*{limit}"):
        read_table(write(tmp_path / "t.xlsx", sheet_with([(1_048_575, column, "x")])), COUNTS)


def open_document(last_row):
    def text(value):
        return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    rows = f"<table:table-row>{text('stop_id')}{text('boardings')}</table:table-row>" + last_row.format(text("S1"))
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as packed:
        packed.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        packed.writestr("META-INF/manifest.xml", "<manifest/>")
        packed.writestr(
            "content.xml",
            f'<office:document-content {spaces} xmlns:calcext="urn:org:documentfoundation:names:experimental:calc:'
            f'xmlns:calcext:1.0"><office:body><office:spreadsheet><table:table table:name="a">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return data.getvalue()


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (
            '{}<table:table-cell office:value-type="string" office:string-value="" calcext:value-type="error">'
            "<text:p>#DIV/0!</text:p></table:table-cell>",
            "row 2, column boardings: '#DIV/0!'",
        ),
        ('<table:table-cell table:number-columns-repeated="16000"/>{}', "16,001 columns"),
    ],
)
def test_opendocument_sheets_are_surveyed_too(tmp_path, cells, message):
    with pytest.raises(InputError, match=message):
        read_table(write(tmp_path / "t.ods", open_document(f"<table:table-row>{cells}</table:table-row>")), COUNTS)


def test_a_second_sheet_of_the_same_kind_is_named(tmp_path):
    rows = [["stop_id", "boardings"], ["S1", 5]]
    path = write(tmp_path / "t.xlsx", workbook({"Weekday": rows, "Notes": [["x"]], "Sunday": rows}))
    assert [note.text for note in read_table(path, COUNTS).notes] == [
        "Only t.xlsx, sheet Weekday is read. These have the same columns: Sunday."
    ]


@pytest.mark.parametrize("name", ["Bus\xa0A", "bus a", "Bus  A", "Bus A\u200b", "Bu\xads A", "\u202aBus A", "Ｂus A"])
def test_names_that_look_alike_are_one(name):
    assert folded(name) == folded("Bus A") != folded("Bus-A")


def imported(folder, name, text):
    return load_plan(hill(folder, {"network.routes": ["1"]}), write(folder / name, text))


def test_a_bus_with_a_no_break_space_is_not_a_second_bus(tmp_path):
    rows = [f"Bus A,T{number}" for number in range(1, 7)] + ["Bus\xa0A,T7", "BUS A,t8"]
    plan = imported(tmp_path, "blocks.csv", "\n".join(["bus,trip_id", *rows]))[1]
    assert [(bus.id, len(bus.trip_ids)) for bus in plan.buses] == [("Bus A", 8)]


@pytest.mark.parametrize("column", ["Charger power (kW)\nS1,1,450", "Power (MW)\nS1,1,0.45"])
def test_the_power_of_chargers_is_read(tmp_path, column):
    world, plan = imported(tmp_path, "chargers.csv", f"site,plugs,{column}\n")
    (charger,) = next(site for site in plan.sites if site.id == "stop:S1").plug_chargers
    assert world.scenario.chargers[charger].power_kw == 450


def test_an_unread_column_of_an_operators_table_is_named(tmp_path, caplog):
    plan = imported(tmp_path, "chargers.csv", "site,plugs,Output kW\nS1,1,450\n")[1]
    note = "Columns of chargers.csv that are not read: Output kW. Is 'Output kW' meant to be power_kw?"
    assert note in plan.notes and note in caplog.text


def test_run_times_keep_the_unit_that_their_header_states(tmp_path):
    rows = [f"T{trip},{day},{200 + day}" for trip in range(6) for day in range(1, 11)]
    path = write(tmp_path / "runs.csv", "\n".join(["trip,day,Run time (seconds)", *rows]))
    assert read_observed(path, {}, {}, None).frame["run_min"].median() == pytest.approx(205.5 / 60)


def test_a_unit_that_only_the_number_format_shows_is_converted(tmp_path):
    book = workbook({"a": [["from", "to", "km"], ["yard", "S1", 1.5]]}, {2: '0.0" mi"'})
    assert run_between(with_table(tmp_path, "deadhead.matrix", book, "t.xlsx"))[0] == pytest.approx(2.414016)


def test_values_without_a_header_are_named(tmp_path):
    rows = [["stop_id", "", "boardings", ""], ["S1", 7, 5, ""]]
    for path in (write(tmp_path / "t.csv", csv_text(rows)), write(tmp_path / "t.xlsx", workbook({"a": rows}))):
        assert read_table(path, COUNTS).notes[0].text.endswith("are not read: column 2 (no header).")
