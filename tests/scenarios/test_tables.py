"""One table, however it was saved."""

import datetime
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenarios.errors import InputError
from scenarios.io.tables.tables import Column, parse_table, read_table
from tests.support.feeds import csv_text, workbook, write_files

COLUMNS = (Column("stop_id"), Column("name"), Column("km", "number"), Column("leaves", "time"))
CLEAN = 'stop_id,name,km,leaves\n007,"Café, Nord",1.5,06:05:00\n12,Église,1250.25,25:10:30\n'
SEMICOLONS = "stop_id;name;km;leaves\n007;Café, Nord;1,5;06:05:00\n12;Église;1.250,25;25:10:30\n"
VALUES = [("007", "Café, Nord", 1.5, 21_900), ("12", "Église", 1250.25, 90_630)]


def values(data, columns=COLUMNS):
    table = parse_table(data.encode() if isinstance(data, str) else data, "t.csv", columns)
    if table.faults:
        raise InputError(*table.faults)
    return table.frame.drop("row").rows()


SAVED_FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "dos end mark": CLEAN + "\x1a",
    "semicolons and decimal commas": SEMICOLONS,
    "separator line": "sep=;\n" + SEMICOLONS,
    "excel unicode text": SEMICOLONS.replace(";", "\t").encode("utf-16"),
    "padded upper-case header": CLEAN.replace("stop_id,name,km,leaves", " STOP_ID , Name ,KM, Leaves"),
    "header in words": CLEAN.replace("stop_id", "Stop ID"),
    "spaces after commas": CLEAN.replace('7,"', '7, "').replace(",1", ", 1"),
    "title": "Stops, as of March\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "short times": CLEAN.replace("06:05:00", "6:05"),
    "twelve-hour clock": CLEAN.replace("06:05:00", "6:05 AM"),
    "joined files": CLEAN.replace("\n12", "\nstop_id,name,km,leaves\n12"),
    "other columns first": "x," + CLEAN.replace("\n0", "\n,0").replace("\n1", "\ny,1"),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "fixed-width padding": CLEAN.replace("Église", "Église\0\0"),
    "workbook": workbook(
        {
            "Notes": [["Sent in March"]],
            "Data": [
                ["Stops"],
                [],
                ["Stop ID", "Name", "km", "leaves"],
                ["007", "Café, Nord", 1.5, "6:05"],
                [12, "Église", 1250.25, "25:10:30"],
            ],
        }
    ),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_every_saved_form_gives_the_same_values(form):
    assert values(SAVED_FORMS[form]) == VALUES


@pytest.mark.parametrize("code", ["hh:mm:ss", "[h]:mm:ss"])
def test_a_workbook_may_hold_times_as_times_and_ids_as_numbers(code):
    rows = [[column.name for column in COLUMNS]]
    rows += [[4_000_123_456_789, "a", 0.000_125, 21_900 / 86_400], [12, "b", 2, 90_630 / 86_400]]
    assert values(workbook({"a": rows}, {3: code})) == [
        ("4000123456789", "a", 0.000_125, 21_900),
        ("12", "b", 2, 90_630),
    ]


def test_a_table_may_come_zipped(tmp_path):
    path = write_files(tmp_path / "t.zip", {"export/t.csv": CLEAN, "__MACOSX/export/._t.csv": b"\0\5"})
    assert read_table(path, COLUMNS).frame.drop("row").rows() == VALUES


@pytest.mark.parametrize(
    ("code_page", "names"),
    [
        ("cp1251", ["Центральный вокзал", "Улица Победы", "Городская больница"]),
        ("cp1253", ["Κεντρικός σταθμός", "Παλιό λιμάνι", "Γενικό νοσοκομείο"]),
        ("cp932", ["中央駅前", "市民病院ロータリー", "みなと公園"]),
        ("cp1252", ["Bahnhofstraße", "Mühlenweg", "Place de l'Église"]),
    ],
)
def test_a_code_page_is_recognised_and_noted(code_page, names):
    table = parse_table("\n".join(["name", *names]).encode(code_page), "t.csv", [Column("name")])
    assert table.frame["name"].to_list() == names
    assert code_page in table.notes[0].text


def test_one_stray_byte_does_not_garble_the_rest():
    data = "name\nMühle\nÉglise\nŁódź\n".encode() + "Café\n".encode("cp1252")
    assert values(data, [Column("name")]) == [("Mühle",), ("Église",), ("Łódź",), ("Café",)]


def test_all_faults_come_together_with_file_row_column_and_cause():
    with pytest.raises(InputError) as caught:
        values("Title\nstop_id,name,km,leaves\n1,a,far,6:05\n\n,b,2,6:65\n3,Main St, north,2,7:00\n")
    assert set(caught.value.faults) == {
        "t.csv, row 3, column km: 'far' is not a number.",
        "t.csv, row 5, column stop_id: is blank.",
        "t.csv, row 5, column leaves: '6:65' is not a time; write it as 06:05 or 06:05:00.",
        "t.csv, row 6: has more cells than the header's 4; put text that holds ',' in quotes.",
    }


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1", "is not text"),
        (b"PK\x03\x04 cut off", "not a zip file, or is damaged"),
        ("stop_id,name,km,leeves\n", "no column leaves.*Is 'leeves' meant to be leaves"),
        ("stop_id,name,km,km,leaves\n1,a,2,3,6:00\n", "the column km twice, and they differ in row 2"),
        ('stop_id,name,km,leaves\n1,"Open,1,6:00\n2,b,1,7:00\n', "row 2: a quote"),
        ('stop_id,name,km,leaves\n1,a,"1,500",6:00\n', "'1,500' could be 1.5 or 1500"),
        ("stop_id;name;km;leaves\n1;a;1.500;6:00\n", "'1.500' could be 1.5 or 1500"),
        ("stop_id,name,km,leaves\n1,a,NaN,6:00\n", "'NaN' is not a number"),
    ],
)
def test_what_is_broken_or_ambiguous_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        values(data)


def test_day_and_month_are_never_guessed():
    day = [Column("day", "date")]
    assert values("day\n03/04/2026\n13/04/2026\n", day)[0] == (datetime.date(2026, 4, 3),)
    assert values("day\n03/04/2026\n03/14/2026\n", day)[0] == (datetime.date(2026, 3, 4),)
    assert set(values("day\n20260403\n2026-04-03\n3.4.2026\n3 Apr 2026\n", day)) == {(datetime.date(2026, 4, 3),)}
    with pytest.raises(InputError, match="day or the month first"):
        values("day\n03/04/2026\n", day)


_TEXT = st.text("aZé0 7,;\t|\"'=.-Ж", min_size=1, max_size=8).map(str.strip).filter(bool)
_ROWS = st.lists(st.tuples(_TEXT, _TEXT, st.integers(-(10**7), 10**7), st.integers(0, 30 * 60)), min_size=1, max_size=5)


@given(
    rows=_ROWS,
    delimiter=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([0, 1]),
    title=st.booleans(),
)
def test_what_is_written_is_read_back(rows, delimiter, mark, encoding, line_end, quoting, title):
    cells = [(a, b, f"{n / 100:.2f}".replace(".", mark), f"{m // 60}:{m % 60:02d}") for a, b, n, m in rows]
    lines = [*[["Export"], []] * title, [column.name for column in COLUMNS], *cells]
    text = csv_text(lines, delimiter=delimiter, lineterminator=line_end, quoting=quoting)
    assert values(text.encode(encoding)) == [(a, b, n / 100, m * 60) for a, b, n, m in rows]


@given(form=st.sampled_from(sorted(SAVED_FORMS)), at=st.floats(0, 1), cut=st.integers(0, 9), junk=st.binary(max_size=4))
def test_damage_gives_values_or_a_message(form, at, cut, junk):
    data = SAVED_FORMS[form]
    data = data.encode() if isinstance(data, str) else data
    position = int(at * len(data))
    try:
        rows = values(data[:position] + junk + data[position + cut :])
    except InputError as error:
        assert all("t.csv" in fault for fault in error.faults)
    else:
        assert all(None not in row for row in rows)
