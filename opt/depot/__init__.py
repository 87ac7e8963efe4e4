"""DEPOPT: a depot's grid connection, chargers, batteries and charging times, at least daily cost."""

from opt.depot.checker import check
from opt.depot.problem import Problem
from opt.depot.solution import DepotSolution
from opt.depot.solver import solve

__all__ = ["DepotSolution", "Problem", "check", "solve"]
