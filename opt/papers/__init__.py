"""The papers' models. Each has an instance file, a solver, and a checker that shares no logic with it."""
