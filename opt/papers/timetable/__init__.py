"""OPTSCHED: the order of departures that spreads each vehicle type most evenly."""

from opt.papers.timetable.checker import check, max_deviation, sum_deviation
from opt.papers.timetable.problem import Problem, TimetableSolution
from opt.papers.timetable.solver import solve

__all__ = ["Problem", "TimetableSolution", "check", "max_deviation", "solve", "sum_deviation"]
