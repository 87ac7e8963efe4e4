"""Vehicle schedules and charger sites, chosen together by branch-and-price."""

from opt.joint.checker import check
from opt.joint.problem import JointSolution, Problem
from opt.joint.solving import solve

__all__ = ["JointSolution", "Problem", "check", "solve"]
