"""OPT: which routes to convert, with which e-buses, stations, transformers and links, within a budget."""

from opt.fleet.checker import check
from opt.fleet.problem import Problem
from opt.fleet.solution import FleetSolution
from opt.fleet.solver import solve

__all__ = ["FleetSolution", "Problem", "check", "solve"]
