"""Validates a balanced timetable against other orders of the same vehicles, in simulation."""
