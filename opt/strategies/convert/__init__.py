"""`ebusloop convert`: from a scenario to the fleet model, and from its choice to a plan with diesels for the rest."""
