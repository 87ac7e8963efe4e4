"""The world and the words for it: network, fleet, sites, tariff, physics and plans."""
