"""Units: how people spell them, the usual size of each quantity, and how results are shown."""
