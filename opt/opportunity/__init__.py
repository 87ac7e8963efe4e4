"""The cheapest set of stops with chargers, tracked bus by bus (Aksoy, Mutlu and Alver)."""

from opt.opportunity.checker import check
from opt.opportunity.problem import OpportunitySolution, Problem
from opt.opportunity.search import solve

__all__ = ["OpportunitySolution", "Problem", "check", "solve"]
