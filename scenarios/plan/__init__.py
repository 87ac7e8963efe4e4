"""A plan: what to buy, the vehicle blocks, their replay, and the verifier."""
