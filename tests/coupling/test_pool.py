import os
import subprocess
import sys
from pathlib import Path

import pytest

from coupling.execution.base import PARCELS_KEPT, WorkerError
from coupling.execution.pool import Pool
from scenarios.errors import InputError
from tests.support import jobs


@pytest.fixture(scope="module")
def pool():
    with Pool(2, lazy=False) as pool:
        yield pool


def test_small_jobs_stay_in_this_process():
    with Pool(2) as pool:
        assert set(pool.stream(jobs.pid_of, (), range(50))) == {os.getpid()}


def test_results_come_in_order_from_other_processes(pool):
    assert list(pool.stream(jobs.add, (pool.share(100),), range(500))) == list(range(100, 600))
    assert os.getpid() not in set(pool.stream(jobs.pid_of, (), range(20)))


def test_a_shared_input_reaches_each_worker_once(pool, tmp_path):
    large = jobs.CountsArrivals(tmp_path / "log")
    for _ in range(5):
        list(pool.stream(jobs.second, (pool.share(large),), range(30)))
    arrivals = large.log.read_text().split()
    assert 1 <= len(arrivals) == len(set(arrivals)) <= 2


def test_an_input_that_workers_dropped_is_sent_again(pool):
    parcels = [pool.share(1000 * n) for n in range(PARCELS_KEPT + 3)]
    for parcel in parcels * 2:
        assert list(pool.stream(jobs.add, (parcel,), range(4))) == [parcel.value + n for n in range(4)]


def test_the_pool_works_on_after_an_early_stop(pool):
    assert next(pool.stream(jobs.add, (pool.share(5),), range(10_000))) == 5
    assert dict(pool.map(jobs.add, [(pool.share(5), 1), (2, 2)])) == {0: 6, 1: 4}


def test_a_killed_worker_loses_nothing(pool, tmp_path):
    marker = tmp_path / "died"
    assert list(pool.stream(jobs.die_once, (marker, pool.share(100)), range(40))) == list(range(100, 140))
    assert marker.exists()


def test_a_job_that_always_kills_its_worker_is_given_up(pool):
    with pytest.raises(WorkerError, match="died 4 times"):
        list(pool.map(jobs.die, [(1,)]))


def test_errors_keep_their_type_and_faults(pool):
    with pytest.raises(InputError) as raised:
        list(pool.stream(jobs.refuse, (), [3]))
    assert raised.value.faults == ("item 3", "second fault")


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from operator import add\nfrom coupling.execution.pool import Pool\nprint('started')\n"
        "with Pool(2, lazy=False) as pool:\n    print(sum(pool.stream(add, (1,), range(10))))\n"
    )
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120, cwd=root)
    assert (done.stdout.split(), done.stderr) == (["started", "55"], "")


def test_no_workers_is_refused():
    with pytest.raises(InputError, match="at least 1"):
        Pool(0)
