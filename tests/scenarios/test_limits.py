"""Input beyond the stated sizes is refused before it is unpacked or expanded."""

import struct

import pytest

from scenarios.errors import InputError
from scenarios.io.gtfs import read_network
from scenarios.io.tables import limits
from scenarios.io.tables.documents import read_json, read_toml
from tests.support.feeds import ROWS, feed_files, write_feed, write_files


def with_stated_size(path, member, size_bytes):
    """Change what the zip's directory says that a member unpacks to."""
    data = bytearray(path.read_bytes())
    struct.pack_into("<I", data, data.rindex(member.encode()) - 22, size_bytes)
    path.write_bytes(data)
    return path


def test_a_table_is_refused_by_its_stated_size(tmp_path):
    path = with_stated_size(write_feed(tmp_path / "f.zip"), "stop_times.txt", 2**32 - 2)
    with pytest.raises(InputError, match=r"stop_times\.txt in .*, unpacked, holds 4.0 GB; the limit is 3.0 GB"):
        read_network(path)


def test_a_zip_that_understates_a_size_is_not_unpacked_beyond_it(tmp_path):
    path = write_feed(tmp_path / "f.zip", stop_times=feed_files()["stop_times.txt"] + "\n" * 10**6)
    with pytest.raises(InputError, match=r"Cannot unpack stop_times\.txt"):
        read_network(with_stated_size(path, "stop_times.txt", 100))


def test_a_small_zip_may_not_unpack_to_a_huge_table(tmp_path):
    path = with_stated_size(write_feed(tmp_path / "f.zip"), "stop_times.txt", 2**30)
    with pytest.raises(InputError, match=r"holds 1\.0 GB, over 200 times its packed size"):
        read_network(path)


def test_nothing_is_unpacked_to_disk(tmp_path):
    path = write_files(tmp_path / "f.zip", feed_files() | {"../outside.txt": "x"})
    assert len(read_network(path).trips) == 2
    assert list(tmp_path.iterdir()) == [path] and not (tmp_path.parent / "outside.txt").exists()


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("ROWS", 10, r"shapes\.txt has 13 rows; the limit is 10"),
        ("COLUMNS", 9, r"calendar\.txt has 10 columns; the limit is 9"),
        ("ZIP_ENTRIES", 6, "holds 7 files; the limit is 6"),
        ("STOP_TIMES_A_DAY", 5, "The day has 6 calls"),
    ],
)
def test_each_limit_is_named(tmp_path, monkeypatch, limit, value, message):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=message):
        read_network(write_feed(tmp_path / "f.zip"))


def test_frequencies_are_counted_before_they_are_expanded(tmp_path):
    every_second = [[trip[2], "0:00:00", "999:00:00", 1] for trip in ROWS["trips"]]
    with pytest.raises(InputError, match=r"7,192,800 trips.*the limit is 500,000\. Check headway_secs"):
        read_network(write_feed(tmp_path, frequencies=every_second))


def test_too_many_terminals_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TRIP_ENDS", 1)
    with pytest.raises(InputError, match="start or end at 2 stops; the limit is 1"):
        read_network(write_feed(tmp_path))


@pytest.mark.parametrize("depth", [40, 100_000])
@pytest.mark.parametrize(("read", "text"), [(read_json, '{{"a": {}}}'), (read_toml, "a = {}")])
def test_deep_nesting_is_refused(tmp_path, read, text, depth):
    (tmp_path / "deep").write_text(text.format("[" * depth + "]" * depth))
    with pytest.raises(InputError, match="more than 32 deep"):
        read(tmp_path / "deep")
