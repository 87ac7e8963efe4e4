"""The world: timetable, sites, deadheads, physics, tariffs and costs."""
