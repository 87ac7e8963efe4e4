"""The cheapest set of stops with chargers, tracked bus by bus (Aksoy, Mutlu and Alver)."""

from opt.papers.opportunity.checker import check
from opt.papers.opportunity.problem import OpportunitySolution, Problem
from opt.papers.opportunity.search import solve

__all__ = ["OpportunitySolution", "Problem", "check", "solve"]
