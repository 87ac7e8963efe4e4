"""Plan electric bus systems from a GTFS feed, and prove the plans in simulation.

The names exported here are the public API. Each is imported when first used, so `import ebusloop` is instant.
"""

import importlib
from typing import TYPE_CHECKING

from ebusloop import _packages

_packages.install()

if TYPE_CHECKING:
    from ebusloop.api.calibrating import calibrate as calibrate
    from ebusloop.api.comparing import compare as compare
    from ebusloop.api.comparing import sweep as sweep
    from ebusloop.api.converting import convert as convert
    from ebusloop.api.exporting import export as export
    from ebusloop.api.loading import check as check
    from ebusloop.api.loading import init as init
    from ebusloop.api.loading import load as load
    from ebusloop.api.modelling import model as model
    from ebusloop.api.planning import plan as plan
    from ebusloop.api.planning import run as run
    from ebusloop.api.planning import simulate as simulate
    from ebusloop.api.solving import solve as solve
    from ebusloop.api.stressing import stress as stress
    from ebusloop.api.timetabling import timetable as timetable
    from ebusloop.results.result import Result as Result
    from ebusloop.results.result import open_result as open_result
    from ebusloop.results.timetable_result import TimetableResult as TimetableResult
    from opt.papers.instances import Solution as Solution
    from scenarios.base import Progress as Progress
    from scenarios.config.scenario import Scenario as Scenario
    from scenarios.errors import EbusloopError as EbusloopError
    from scenarios.errors import InputError as InputError
    from scenarios.errors import NoPlanError as NoPlanError
    from scenarios.model.world import World as World
    from scenarios.plan.plan import Plan as Plan
    from sim.policy import BusView as BusView
    from sim.policy import Policy as Policy
    from sim.policy import Request as Request
    from sim.policy import Step as Step

    __version__: str

_EXPORTS = {
    "check": "ebusloop.api.loading",
    "init": "ebusloop.api.loading",
    "load": "ebusloop.api.loading",
    "plan": "ebusloop.api.planning",
    "export": "ebusloop.api.exporting",
    "run": "ebusloop.api.planning",
    "simulate": "ebusloop.api.planning",
    "model": "ebusloop.api.modelling",
    "solve": "ebusloop.api.solving",
    "stress": "ebusloop.api.stressing",
    "sweep": "ebusloop.api.comparing",
    "compare": "ebusloop.api.comparing",
    "calibrate": "ebusloop.api.calibrating",
    "convert": "ebusloop.api.converting",
    "timetable": "ebusloop.api.timetabling",
    "Result": "ebusloop.results.result",
    "open_result": "ebusloop.results.result",
    "TimetableResult": "ebusloop.results.timetable_result",
    "Solution": "opt.papers.instances",
    "Progress": "scenarios.base",
    "Scenario": "scenarios.config.scenario",
    "EbusloopError": "scenarios.errors",
    "InputError": "scenarios.errors",
    "NoPlanError": "scenarios.errors",
    "Plan": "scenarios.plan.plan",
    "World": "scenarios.model.world",
    "Policy": "sim.policy",
    "BusView": "sim.policy",
    "Request": "sim.policy",
    "Step": "sim.policy",
}

# Hidden from type checkers, which then still report a misspelt name.
if not TYPE_CHECKING:
    __all__ = sorted(_EXPORTS)

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("ebusloop")
        if name not in _EXPORTS:
            raise AttributeError(f"module 'ebusloop' has no attribute {name!r}")
        return getattr(_packages.import_own(_EXPORTS[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
