"""Plays a plan through simulated days. The names here load on first use, as Mesa and Numba are slow to import."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sim.policies import FollowPlan
    from sim.policy import Policy
    from sim.results.summary import Summary
    from sim.simulator import Simulator

__all__ = ["FollowPlan", "Policy", "Simulator", "Summary"]

_MODULES = {"FollowPlan": "policies", "Policy": "policy", "Simulator": "simulator", "Summary": "results.summary"}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'sim' has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __package__), name)
