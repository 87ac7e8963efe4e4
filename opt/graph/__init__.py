"""Which trip may follow which, and the ways to charge in between: every operating rule, once."""
