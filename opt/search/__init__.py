"""The search for blocks, buses and chargers on the connection graph."""
