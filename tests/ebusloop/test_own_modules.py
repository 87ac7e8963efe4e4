"""A user's own files may have the names of ebusloop's inner packages."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import sim
import ebusloop
import coupling, opt, scenarios, sim
from ebusloop._coupling.execution.pool import Pool

if __name__ == "__main__":
    assert ebusloop.solve("slots-toy").status == "optimal"
    with Pool(2, lazy=False) as pool:
        results = dict(pool.map(sim.in_worker, [(ebusloop.Scenario(name="from the parent"),)]))
    assert results == {0: ("from the parent", True, "mine")}
    assert [module.OWNER for module in (coupling, opt, scenarios, sim)] == ["mine"] * 4
"""
SIM = """
OWNER = "mine"

def in_worker(scenario):
    import ebusloop, opt
    return scenario.name, isinstance(scenario, ebusloop.Scenario), opt.OWNER
"""


def run_in(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    done = subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def folder(tmp_path):
    for name in ("coupling", "opt", "scenarios"):
        (tmp_path / f"{name}.py").write_text('OWNER = "mine"')
    (tmp_path / "sim.py").write_text(SIM)
    return tmp_path


def test_a_script_and_its_workers_keep_the_users_modules_and_ours(folder):
    (folder / "study.py").write_text(SCRIPT)
    run_in(folder, "study.py")


def test_every_module_loads_beside_the_users_and_leaves_their_names_alone(folder):
    code = """
import importlib, pkgutil, sys, ebusloop
for name in ("ebusloop", "ebusloop._scenarios", "ebusloop._opt", "ebusloop._sim", "ebusloop._coupling"):
    for module in pkgutil.walk_packages(importlib.import_module(name).__path__, name + "."):
        if not module.name.endswith(".preload"):  # Those only compile.
            importlib.import_module(module.name)
print([name for name in sys.modules if name.partition(".")[0] in ("scenarios", "opt", "sim", "coupling")])
"""
    assert run_in(folder, "-c", code).strip() == "[]"
