"""The default planner: blocks, terminal chargers, cuts and extra buses, weighed in annual cost."""
