"""Least deadhead to slow and fast chargers in booked slots (Gkiotsalitis et al., 2025)."""

from opt.slots.checker import check
from opt.slots.problem import Problem, SlotsSolution
from opt.slots.search import solve

__all__ = ["Problem", "SlotsSolution", "check", "solve"]
