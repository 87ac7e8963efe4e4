"""Plan electric bus systems from a GTFS feed, and prove the plans in simulation.

The names exported here are the public API. Each is imported when first used, so `import ebusloop` is instant.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ebusloop.api.loading import check as check
    from ebusloop.api.loading import init as init
    from ebusloop.api.loading import load as load
    from ebusloop.api.planning import plan as plan
    from ebusloop.result import Result as Result
    from ebusloop.result import open_result as open_result
    from scenarios.base import Progress as Progress
    from scenarios.config.scenario import Scenario as Scenario
    from scenarios.errors import EbusloopError as EbusloopError
    from scenarios.errors import InputError as InputError
    from scenarios.errors import NoPlanError as NoPlanError
    from scenarios.plan import Plan as Plan
    from scenarios.world import World as World

    __version__: str

_EXPORTS = {
    "check": "ebusloop.api.loading",
    "init": "ebusloop.api.loading",
    "load": "ebusloop.api.loading",
    "plan": "ebusloop.api.planning",
    "Result": "ebusloop.result",
    "open_result": "ebusloop.result",
    "Progress": "scenarios.base",
    "Scenario": "scenarios.config.scenario",
    "EbusloopError": "scenarios.errors",
    "InputError": "scenarios.errors",
    "NoPlanError": "scenarios.errors",
    "Plan": "scenarios.plan",
    "World": "scenarios.world",
}

# Hidden from type checkers, which then still report a misspelt name.
if not TYPE_CHECKING:
    __all__ = sorted(_EXPORTS)

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("ebusloop")
        if name not in _EXPORTS:
            raise AttributeError(f"module 'ebusloop' has no attribute {name!r}")
        return getattr(importlib.import_module(_EXPORTS[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
