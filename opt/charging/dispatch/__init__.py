"""Books the rest of a day's charging anew, from the state that the buses and plugs are in."""

from opt.charging.dispatch.problem import Problem, Solution
from opt.charging.dispatch.search import solve

__all__ = ["Problem", "Solution", "solve"]
