"""Optimisation models: one subpackage each, turning a problem into a solution and a plan."""
