"""Plays a plan through one simulated day."""
