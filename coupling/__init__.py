"""Many days, diagnosis, the re-optimising loop and sweeps."""
