"""Fits the `variability` settings to a table of observed trips."""
