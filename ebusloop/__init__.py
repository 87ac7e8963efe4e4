"""Plan electric bus systems and prove the plans."""
