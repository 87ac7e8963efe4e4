"""Questions that take many simulated days: stress tests, comparisons and timetables."""
