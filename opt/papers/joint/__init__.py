"""Vehicle schedules and charger sites, chosen together by branch-and-price."""

from opt.papers.joint.checker import check
from opt.papers.joint.problem import JointSolution, Problem
from opt.papers.joint.solving import solve

__all__ = ["JointSolution", "Problem", "check", "solve"]
