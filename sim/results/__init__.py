"""What simulated days give, one by one and added up."""
