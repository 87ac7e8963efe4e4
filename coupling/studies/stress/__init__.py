"""How much a fixed plan can take: its breaking points, and the loss of each charger."""
