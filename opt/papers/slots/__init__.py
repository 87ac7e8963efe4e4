"""Least deadhead to slow and fast chargers in booked slots (Gkiotsalitis et al., 2025)."""

from opt.papers.slots.checker import check
from opt.papers.slots.problem import Problem, SlotsSolution
from opt.papers.slots.search import solve

__all__ = ["Problem", "SlotsSolution", "check", "solve"]
