"""What a simulated day starts from: the timetable, the plan's legs and bookings, and the day's random draws."""
