"""The Mesa agents that take a day's decisions on the SimPy clock: buses, sites and the dispatcher."""
