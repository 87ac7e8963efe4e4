"""Scenarios or saved runs side by side, on common random days."""
