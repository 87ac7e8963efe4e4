"""A real Dask cluster of two worker processes, on loopback."""

import os
import signal
import socket

import pytest

import ebusloop
from coupling.execution.pool import Pool
from coupling.execution.runner import Runner
from tests.support import jobs
from tests.support.studies import shuttle

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    local = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False})
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **local) as cluster:
        yield cluster


def days_on(runner):
    return runner.simulate(*shuttle(2), 24, seed=5).tables()["days"]


def test_days_are_identical_wherever_they_run(cluster):
    here = days_on(Runner(1))
    assert here["energy_kwh"].n_unique() == 24
    for runner in (Runner(2, lazy=False), Runner(scheduler=cluster.scheduler_address)):
        with runner:
            assert days_on(runner).equals(here)


def test_a_run_and_a_stress_test_are_identical_on_the_cluster(cluster):
    world, plan = shuttle(2)
    world = ebusloop.load(world, settings={"reliability.target": 0.8, "loop.baseline": False})
    places = {"workers": 1}, {"scheduler": cluster.scheduler_address}
    here, there = (ebusloop.run(world, days=30, **place) for place in places)
    assert (there.plan, there.loop) == (here.plan, here.loop)
    here, there = (ebusloop.stress(world, plan, only=["cold", "chargers"], days=5, **place) for place in places)
    assert there.study == here.study


def test_a_large_input_reaches_each_worker_once(cluster, tmp_path):
    large = jobs.CountsArrivals(tmp_path / "log")
    with Pool(scheduler=cluster.scheduler_address) as pool:
        for _ in range(3):
            assert list(pool.stream(jobs.second, (pool.share(large),), range(20))) == list(range(20))
    arrivals = large.log.read_text().split()
    assert 1 <= len(arrivals) == len(set(arrivals)) <= 2


def test_errors_keep_their_type(cluster):
    with Pool(scheduler=cluster.scheduler_address) as pool, pytest.raises(ebusloop.InputError, match="item 3"):
        list(pool.map(jobs.refuse, [(3,)]))


def test_a_sweep_is_identical_when_a_worker_is_killed(cluster):
    world, plan = shuttle(2)
    victim, killed = next(iter(cluster.workers.values())).pid, []

    def kill_after_the_first_case(task, done=0, total=None):
        if done == 1 and not killed:
            os.kill(victim, signal.SIGKILL)
            killed.append(victim)

    def sweep(**place):
        return ebusloop.sweep(world, {"traffic.scale": [1.05, 1.1, 1.15, 1.2]}, plan=plan, days=8, **place).summary

    assert sweep(scheduler=cluster.scheduler_address, progress=kill_after_the_first_case) == sweep(workers=1)
    assert killed


def test_a_job_whose_worker_dies_under_it_runs_again(cluster, tmp_path):
    marker = tmp_path / "died"
    with Pool(scheduler=cluster.scheduler_address) as pool:
        assert list(pool.stream(jobs.die_once, (marker, pool.share(100)), range(20))) == list(range(100, 120))
    assert marker.exists()


def test_another_version_on_the_cluster_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("coupling.execution.cluster.installed_version", lambda: "0.0.0")
    with pytest.raises(ebusloop.InputError, match=r"Install ebusloop 0\.0\.0 there"):
        Pool(scheduler=cluster.scheduler_address)


def test_an_address_without_a_scheduler_is_explained(monkeypatch):
    monkeypatch.setattr("coupling.execution.cluster._CONNECT_S", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(ebusloop.InputError, match="No Dask scheduler answers"):
            Pool(scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
