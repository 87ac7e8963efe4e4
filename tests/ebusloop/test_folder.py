import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ebusloop import InputError
from ebusloop.results import folder
from ebusloop.results.folder import MANIFEST, check_folder, checkpoint_folder, read_manifest, write_folder
from ebusloop.results.tables import column_types, read_csv, write_csv

FIRST = {"summary.json": {"run": 1}, "report.html": "one", "tables/a.csv": pl.DataFrame({"x": [1]}), "old/b.bin": b"b"}
SECOND = {"summary.json": {"run": 2}, "report.html": "two", "tables/c.csv": pl.DataFrame({"y": [2]})}


def contents(path):
    return {p.relative_to(path).as_posix(): p.read_bytes() if p.is_file() else None for p in path.rglob("*")}


def written(path, files):
    write_folder(path, files)
    return contents(path)


def test_a_second_write_leaves_nothing_of_the_first(tmp_path):
    write_folder(tmp_path / "reused", FIRST)
    checkpoint_folder(tmp_path / "reused").mkdir()
    assert written(tmp_path / "reused", SECOND) == written(tmp_path / "fresh", SECOND)
    assert set(contents(tmp_path / "fresh")) == {*SECOND, "tables", MANIFEST}


def test_other_files_stay_even_inside_our_folders(tmp_path):
    write_folder(tmp_path, FIRST)
    mine = {"notes.txt": b"1", "tables/mine.csv": b"2", "old/mine.txt": b"3"}
    for name, content in mine.items():
        (tmp_path / name).write_bytes(content)
    assert mine.items() <= written(tmp_path, SECOND).items()


def test_edited_or_foreign_files_in_the_way_are_kept(tmp_path, caplog):
    write_folder(tmp_path, FIRST)
    for name in ("report.html", "tables/a.csv", "tables/c.csv"):
        (tmp_path / name).write_text(f"my {name}")
    after = written(tmp_path, SECOND)
    assert after["report.html"] == b"two"
    assert after["report.kept-1.html"] == b"my report.html"
    assert after["tables/a.csv"] == b"my tables/a.csv"
    assert after["tables/c.kept-1.csv"] == b"my tables/c.csv"
    assert "kept as report.kept-1.html" in caplog.text


def test_a_folder_with_someone_elses_results_is_refused_before_any_work(tmp_path):
    (tmp_path / "plan.json").write_text("{}")
    with pytest.raises(InputError, match=r"holds plan\.json, which ebusloop did not write"):
        check_folder(tmp_path)
    with pytest.raises(InputError, match="is a file, not a folder"):
        check_folder(tmp_path / "plan.json" / "deeper")


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
def test_a_failed_write_changes_nothing(tmp_path, failure):
    def fail(path):
        path.write_text("half")
        raise failure

    before = written(tmp_path, FIRST)
    with pytest.raises(failure):
        write_folder(tmp_path, {**SECOND, "last.txt": fail})
    assert contents(tmp_path) == before


@pytest.mark.parametrize("moves", range(7))
def test_a_write_cut_off_after_its_commit_is_finished_by_the_next_reader(tmp_path, monkeypatch, moves):
    expected = written(tmp_path / "fresh", SECOND)
    write_folder(tmp_path / "cut", FIRST)
    move, left = folder._move, iter(range(moves))

    def move_then_die(*paths, **options):
        if next(left, None) is None:
            raise SystemExit
        move(*paths, **options)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(folder, "_move", move_then_die)
        write_folder(tmp_path / "cut", SECOND)
    assert set(read_manifest(tmp_path / "cut").files) == set(SECOND)
    assert contents(tmp_path / "cut") == expected


def test_ctrl_c_during_the_commit_does_not_split_it(tmp_path, monkeypatch):
    expected, move = written(tmp_path / "fresh", SECOND), folder._move

    def interrupted_move(*paths, **options):
        signal.raise_signal(signal.SIGINT)
        move(*paths, **options)

    monkeypatch.setattr(folder, "_move", interrupted_move)
    assert written(tmp_path / "interrupted", SECOND) == expected


def test_writers_to_one_folder_take_turns(tmp_path):
    versions = [{f"tables/{name}.txt": str(run) for name in ("a", "b", run)} for run in range(12)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda files: write_folder(tmp_path, files), versions))
    assert {f"tables/{path.name}": path.read_text() for path in (tmp_path / "tables").iterdir()} in versions


def test_a_manifest_cannot_make_us_remove_files_elsewhere(tmp_path):
    out, outside = tmp_path / "out", tmp_path / "outside.bin"
    write_folder(out, {"b.bin": b"b"})
    outside.write_bytes(b"b")
    (out / MANIFEST).write_text((out / MANIFEST).read_text().replace("b.bin", os.path.relpath(outside, out)))
    with pytest.raises(InputError):
        write_folder(out, SECOND)
    assert outside.exists()


def test_json_is_strict(tmp_path):
    write_folder(tmp_path, {"summary.json": {"gap": float("nan"), "bound": float("inf"), "name": "Λεμεσός"}})
    text = (tmp_path / "summary.json").read_text(encoding="utf-8")
    assert json.loads(text) == {"gap": None, "bound": None, "name": "Λεμεσός"}


def test_text_cannot_become_a_formula_and_numbers_stay_numbers(tmp_path):
    table = pl.DataFrame({"=id": ["=1+1", "+1", "-A1", "@SUM(A1)", "-12", "007"], "kwh": [-1.5] * 6})
    write_csv(table, tmp_path / "t.csv")
    cells = ["'=1+1", "'+1", "'-A1", "'@SUM(A1)", "-12", "007"]
    assert (tmp_path / "t.csv").read_text().splitlines() == ["'=id,kwh", *(f"{cell},-1.5" for cell in cells)]


@given(
    st.lists(
        st.tuples(
            st.none() | st.text("'=+-@\t\r\n\",1aΩ ", max_size=5),
            st.none() | st.floats(allow_nan=False),
            st.none() | st.integers(-(2**62), 2**62),
            st.none() | st.booleans(),
        ),
        max_size=6,
    )
)
def test_tables_read_back_exactly(tmp_path_factory, rows):
    table = pl.DataFrame(rows, {"a": pl.String, "b": pl.Float64, "c": pl.Int64, "d": pl.Boolean}, orient="row")
    path = tmp_path_factory.mktemp("csv") / "t.csv"
    write_csv(table, path)
    back = read_csv(path, column_types(table))
    assert back.schema == table.schema
    assert back.rows() == rows
