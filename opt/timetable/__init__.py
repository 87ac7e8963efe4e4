"""OPTSCHED: the order of departures that spreads each vehicle type most evenly."""

from opt.timetable.checker import check, max_deviation, sum_deviation
from opt.timetable.problem import Problem, TimetableSolution
from opt.timetable.solver import solve

__all__ = ["Problem", "TimetableSolution", "check", "max_deviation", "solve", "sum_deviation"]
