"""Extending a charger network: the front of deadhead against money (Rizopoulos and Gkiotsalitis)."""

from opt.papers.extension.checker import check
from opt.papers.extension.problem import ExtensionSolution, Problem
from opt.papers.extension.search import solve

__all__ = ["ExtensionSolution", "Problem", "check", "solve"]
