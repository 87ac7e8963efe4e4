"""The sites and transformers of a fleet instance, from a scenario."""

from collections.abc import Mapping

from opt.papers.fleet import problem as fleet
from scenarios.config.scenario import Scenario
from scenarios.model.geometry import great_circle_km
from scenarios.model.sites import Site

_MOST_CHARGERS = 2_000
"""Sizes the connection of a site that has no limit."""


def grid_kw(scenario: Scenario, charger: str) -> float:
    return scenario.chargers[charger].power_kw / scenario.chargers[charger].efficiency


def built_chargers(scenario: Scenario, site: Site) -> int:
    """Of the site's own type."""
    return site.plug_range(site.charger, {site.charger: scenario.conversion.stations.get(site.id, 0)}).standing


def most_chargers(scenario: Scenario, site: Site) -> int:
    """As many as fit and can run at full power together. A connection too small for one still feeds one, slowly."""
    most_kw = max(kw for _, kw in site.headroom_kw)
    fed = max(int(min(most_kw / grid_kw(scenario, site.charger) + 1e-9, _MOST_CHARGERS)), most_kw > 0)
    return max(int(min(fed, site.plug_range(site.charger).most)), built_chargers(scenario, site))


def delivered_kw(scenario: Scenario, site: Site) -> float:
    charger = scenario.chargers[site.charger]
    return min(charger.power_kw, max(kw for _, kw in site.headroom_kw) * charger.efficiency)


def sites_and_transformers(
    scenario: Scenario, sites: Mapping[str, Site]
) -> tuple[dict[str, fleet.Site], dict[str, fleet.Transformer]]:
    """Terminals are linked to the scenario's transformers. Without any, each site has a connection of its own."""
    settings = scenario.conversion
    transformers = {
        name: fleet.Transformer(output_kw=listed.output_kw, used_kw=listed.used_kw, capital_cost=listed.cost)
        for name, listed in settings.transformers.items()
    }
    terms = {}
    for site in sites.values():
        works = site.rules.cost / settings.links_per_site
        most = most_chargers(scenario, site)
        built = built_chargers(scenario, site)
        if settings.transformers and site.kind != "depot":
            links = _cables(scenario, site, works)
            old_links = tuple(name for name, listed in settings.transformers.items() if site.id in listed.feeds)
        else:
            links = {f"{site.id} connection {number + 1}": works for number in range(settings.links_per_site)}
            transformers |= dict.fromkeys(links, fleet.Transformer(output_kw=most * grid_kw(scenario, site.charger)))
            old_links = tuple(links) if built else ()
        terms[site.id] = fleet.Site(
            charger_types=(site.charger,),
            old_chargers={site.charger: built},
            max_chargers={site.charger: most},
            links=links,
            old_links=old_links,
        )
    return terms, transformers


def _cables(scenario: Scenario, site: Site, works: float) -> dict[str, float]:
    settings = scenario.conversion
    return {
        name: works + km * settings.link_cost_per_km
        for name, listed in settings.transformers.items()
        if (km := float(great_circle_km(site.lat, site.lon, listed.lat, listed.lon))) <= settings.link_reach_km
    }
