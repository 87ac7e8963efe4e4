import pickle

import pytest

from coupling.execution.checkpoint import Checkpoint, fingerprint
from coupling.statistics import Interval
from tests.support.worlds import make_world, trip


def test_a_record_is_worked_out_once(tmp_path):
    first = Checkpoint(tmp_path).remember(Interval, ("a", 1), lambda: Interval(mean=0.1 + 0.2))
    again = Checkpoint(tmp_path)
    assert again.remember(Interval, ("a", 1), lambda: pytest.fail("computed again")) == first
    assert again.resumed == 1
    assert again.remember(Interval, ("a", 2), lambda: Interval(mean=2)).mean == 2


@pytest.mark.parametrize("damage", [b"", b'{"format_ver', b"[]", b"\xff\xfe", b'{"format_version": 1, "record": {}}'])
def test_a_damaged_record_is_worked_out_again(tmp_path, damage):
    checkpoint = Checkpoint(tmp_path)
    checkpoint.remember(Interval, 1, lambda: Interval(mean=1))
    next(tmp_path.iterdir()).write_bytes(damage)
    assert checkpoint.remember(Interval, 1, lambda: Interval(mean=5)).mean == 5


def test_fingerprint_follows_contents_not_identity():
    world = make_world([trip("a", 360, 30, 10)])
    before = fingerprint(world)
    assert world.trip_kwh  # Cached properties are not part of the contents.
    assert before == fingerprint(world) == fingerprint(pickle.loads(pickle.dumps(world)))
    assert before != fingerprint(make_world([trip("a", 360, 30, 11)]))
    assert before != fingerprint(make_world([trip("a", 360, 30, 10)], weather={"temperature_c": 0}))
    assert fingerprint([1], [2, 3]) != fingerprint([1, 2], [3])
