"""DEPOPT: a depot's grid connection, chargers, batteries and charging times, at least daily cost."""

from opt.papers.depot.checker import check
from opt.papers.depot.problem import Problem
from opt.papers.depot.solution import DepotSolution
from opt.papers.depot.solver import solve

__all__ = ["DepotSolution", "Problem", "check", "solve"]
