"""Extending a charger network: the front of deadhead against money (Rizopoulos and Gkiotsalitis)."""

from opt.extension.checker import check
from opt.extension.problem import ExtensionSolution, Problem
from opt.extension.search import solve

__all__ = ["ExtensionSolution", "Problem", "check", "solve"]
