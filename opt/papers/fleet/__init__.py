"""OPT: which routes to convert, with which e-buses, stations, transformers and links, within a budget."""

from opt.papers.fleet.checker import check
from opt.papers.fleet.problem import Problem
from opt.papers.fleet.solution import FleetSolution
from opt.papers.fleet.solver import solve

__all__ = ["FleetSolution", "Problem", "check", "solve"]
