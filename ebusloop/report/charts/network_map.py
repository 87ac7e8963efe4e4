"""Routes, depots and chargers on a flat projection, which needs no map tiles."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ebusloop.report import theme
from ebusloop.report.blocks import Chart, View
from ebusloop.report.words import count, number
from scenarios.base import Floats
from scenarios.model.geometry import EARTH_RADIUS_KM
from scenarios.model.network import Network
from scenarios.model.world import World
from scenarios.plan.plan import Plan, PlanSite
from scenarios.units.display import ShownUnit

_MOST_NAMED_SITES = 10
POINTS_ACROSS = 300
_HALO = ", ".join(f"{x}px {y}px 2px #fff" for x in (-2, 0, 2) for y in (-2, 0, 2))
_ROUTE_COLOURS = (theme.BLUE, theme.ORANGE, theme.GREEN, theme.PURPLE, theme.SKY, theme.GREY)


def network_map(world: World, plan: Plan) -> Chart:
    network = world.network
    stops_km = project_km(network, network.stops.lat, network.stops.lon)
    width_km = max(float(np.ptp(stops_km, axis=0).max()), 1)
    depots = [site for site in plan.sites if site.kind == "depot"]
    chargers = [site for site in plan.sites if site.kind != "depot"]
    traces = [
        *_routes(network, width_km / POINTS_ACROSS),
        _sites(world, chargers, "Charging site", theme.RED, "circle"),
        _sites(world, depots, "Depot", theme.INK, "square"),
    ]
    named = [*depots, *sorted(chargers, key=lambda site: -len(site.plug_chargers))][:_MOST_NAMED_SITES]
    bar, label = scale_bar(stops_km, width_km, world.scenario.shown_units.distance)
    figure = theme.figure(
        traces,
        {"visible": False},
        {"visible": False, "scaleanchor": "x"},
        annotations=[*_names(network, named, width_km), label],
        shapes=[bar],
        legend={"orientation": "v", "x": 1, "xanchor": "left", "y": 1, "yanchor": "top"},
    )
    note = "North is up. Larger dots have more chargers; point at one for its name."
    return Chart("map", "Routes, depots and chargers", [View(figure)], note, height_rem=36)


def scale_bar(stops_km: Floats, width_km: float, unit: ShownUnit) -> tuple[dict[str, Any], dict[str, Any]]:
    """A line of a round length under the south-west corner, and its label."""
    length = max(step for step in (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100) if step <= unit.of(width_km) / 4)
    length_km = length * unit.size
    text = f"{length} {unit.one if length == 1 else unit.many}"
    west, south = (stops_km.min(axis=0) - [0, 0.05 * width_km]).tolist()
    ends = {"x0": west, "x1": west + length_km, "y0": south, "y1": south}
    label = {"text": text, "x": west + length_km / 2, "y": south, "yanchor": "bottom", "showarrow": False}
    return {"type": "line", "line": {"color": theme.INK, "width": 3}, **ends}, label


def project_km(network: Network, lat: ArrayLike, lon: ArrayLike) -> Floats:
    """Rows of km east and north of the middle stop."""
    lat0, lon0 = float(np.median(network.stops.lat)), np.quantile(network.stops.lon, 0.5, method="lower")
    east = ((np.subtract(lon, lon0) + 180) % 360 - 180) * math.cos(math.radians(lat0))
    return np.asarray(EARTH_RADIUS_KM * np.radians(np.stack([east, np.subtract(lat, lat0)], axis=-1)))


def _routes(network: Network, step_km: float) -> list[theme.Trace]:
    paths: dict[int, list[Floats]] = {}
    for trip in np.unique(network.trips.pattern, return_index=True)[1]:
        paths.setdefault(network.trips.route[trip], []).extend(
            [path_km(network, trip, step_km), np.full((1, 2), np.nan)]
        )
    are_few = len(paths) <= 2 * len(_ROUTE_COLOURS)
    traces = []
    for rank, route in enumerate(sorted(paths)):
        east, north = np.concatenate(paths[route]).T
        name = f"Route {network.routes.name[route]}"
        where: dict[str, Any] = {"x": theme.rounded(east, 2), "y": theme.rounded(north, 2)}
        where |= {"hovertext": theme.plain(name), "hoverinfo": "text"}
        if are_few:
            turn, colour = divmod(rank, len(_ROUTE_COLOURS))
            traces.append(theme.line(name, _ROUTE_COLOURS[colour], 3, ("solid", "dot")[turn], **where))
        else:
            traces.append(theme.line("Routes", "#8fb8d6", 1.5, showlegend=rank == 0, legendgroup="routes", **where))
    return traces


def path_km(network: Network, trip: int, step_km: float) -> Floats:
    """A trip's way on the map: along its pattern's shape, else from stop to stop."""
    stops = network.visits.stop[network.visits_of(trip)]
    between_stops = np.column_stack([network.stops.lat[stops], network.stops.lon[stops]])
    lat, lon = network.paths.get(int(network.trips.pattern[trip]), between_stops).T
    return _thinned(project_km(network, lat, lon), step_km)


def _thinned(path: Floats, step_km: float) -> Floats:
    """The first point of every stretch of that length, and the last of all."""
    along_km = np.cumsum(np.linalg.norm(np.diff(path, axis=0, prepend=path[:1]), axis=1))
    kept = np.unique(along_km // step_km, return_index=True)[1]
    return path[[*kept, -1]]


def _sites(world: World, sites: Sequence[PlanSite], name: str, colour: str, symbol: str) -> theme.Trace:
    east, north = project_km(world.network, [site.lat for site in sites], [site.lon for site in sites]).T
    texts = [
        theme.lines(
            site.name,
            *(
                f"{count(p.count, 'charger')}, {number(world.scenario.chargers[p.charger].power_kw)} kW"
                for p in site.plugs
            ),
        )
        for site in sites
    ]
    trace = theme.points(name, colour, 18, symbol, x=theme.rounded(east, 2), y=theme.rounded(north, 2))
    if symbol == "circle":
        trace["marker"] |= {"size": [round(7 + 6 * len(site.plug_chargers) ** 0.5) for site in sites], "opacity": 1}
    return trace | theme.hover(texts)


def _names(network: Network, sites: Sequence[PlanSite], width_km: float) -> list[dict[str, Any]]:
    """Each name goes above its site, else below, else nowhere if it would cover another or a depot."""
    taken = [project_km(network, site.lat, site.lon) for site in sites if site.kind == "depot"]
    names = []
    room_km = np.array([0.25, 0.04]) * width_km
    for site in sites:
        at = project_km(network, site.lat, site.lon)
        for side in (1, -1):
            centre = at + np.array([0, 1.01 * side * room_km[1]])
            if not any((np.abs(centre - other) < room_km).all() for other in taken):
                taken.append(centre)
                text = {"text": f"<b>{theme.short(site.name)}</b>", "font": {"shadow": _HALO}}
                place = {"x": float(at[0]), "y": float(at[1]), "yanchor": "bottom" if side > 0 else "top"}
                names.append(text | place | {"showarrow": False, "yshift": 11 * side})
                break
    return names
