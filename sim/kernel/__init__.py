"""The compiled part of a day: buses on the road, passengers, batteries, site power, and the standing rules for plugs.

`orders.obey` is the only way in. It plays on until a bus needs a decision, and then calls that bus's agent.
"""
