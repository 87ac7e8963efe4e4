"""Where in the network each note on the input applies."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ebusloop.report import theme
from ebusloop.report.blocks import Chart, View
from ebusloop.report.charts.network_map import POINTS_ACROSS, path_km, project_km, scale_bar
from ebusloop.report.words import count
from scenarios.base import Floats
from scenarios.model.network import Finding
from scenarios.model.world import World

_COLOURS = (theme.RED, theme.BLUE, theme.GREEN, theme.PURPLE, theme.ORANGE, theme.SKY)
_MOST_VIEWS = 30


def findings_map(world: World, findings: Sequence[Finding]) -> Chart:
    """The first view has all warnings, and the places of repairs. `findings` come worst first."""
    plan = _Map(world)
    placed: list[tuple[Finding, list[theme.Trace]]] = []
    for finding in findings[:_MOST_VIEWS]:
        if traces := plan.traces(finding, _COLOURS[len(placed) % len(_COLOURS)]):
            placed.append((finding, traces))
    # A repair such as filling in blank times may cover every route, so only its stops are shown at first.
    overview = [
        trace
        for finding, traces in placed
        for trace in traces
        if finding.note.kind == "warning" or (trace["mode"] == "markers" and finding.note.kind != "assumed")
    ]
    caption = "Warnings, and the stops at which something was repaired." if overview else "No warning has a place."
    views = [plan.view(overview, "Overview", caption)]
    views += [plan.view(traces, _label(finding), finding.note.text) for finding, traces in placed]
    note = "North is up. Stops are drawn where they are after repair. Trips that were left out are not drawn."
    return Chart("map", "What was found, and where", views, note, chooser="Finding", height_rem=36)


def _label(finding: Finding) -> str:
    title = finding.title if len(finding.title) <= 60 else f"{finding.title[:59]}…"
    return f"{finding.note.kind.capitalize()}: {title}"


class _Map:
    def __init__(self, world: World) -> None:
        self.network = network = world.network
        self.unit = world.scenario.shown_units.distance
        self.stops_km = project_km(network, network.stops.lat, network.stops.lon)
        self.width_km = max(float(np.ptp(self.stops_km, axis=0).max()), 1)
        patterns, trips = np.unique(network.trips.pattern, return_index=True)
        step_km = self.width_km / POINTS_ACROSS
        self.paths = {pattern: path_km(network, trip, step_km) for pattern, trip in zip(patterns, trips, strict=True)}
        self.routes = theme.line("Routes", theme.PALE, 1.5, hoverinfo="skip", **_joined(list(self.paths.values())))
        self.trips_called: dict[tuple[str, str], list[int]] = defaultdict(list)
        for trip, (trip_id, block) in enumerate(zip(network.trips.id, network.trips.block, strict=True)):
            # A run is known by its trip_id in the feed, and an agency's block by its own id.
            for name in {trip_id, trip_id.rpartition("@")[0]}:
                self.trips_called["trip_id", name].append(trip)
            for name in {block, block.partition(":")[2]}:
                self.trips_called["block_id", name].append(trip)

    def traces(self, finding: Finding, colour: str) -> list[theme.Trace]:
        network = self.network
        legend = {"legendgroup": finding.title}
        name = f"{finding.title[:44]}…" if len(finding.title) > 45 else finding.title
        traces = []
        trips = sorted({trip for id_ in finding.ids for trip in self.trips_called.get((finding.key, id_), [])})
        if trips:
            patterns, first, counts = np.unique(network.trips.pattern[trips], return_index=True, return_counts=True)
            texts = []
            for pattern, trip, number in zip(patterns, np.array(trips)[first], counts.tolist(), strict=True):
                route = network.routes.name[network.trips.route[trip]]
                text = theme.lines(f"Route {route}: {count(number, 'trip')}")
                texts += [text] * (len(self.paths[pattern]) + 1)
            where = _joined([self.paths[pattern] for pattern in patterns])
            traces.append(theme.line(name, colour, 3, **where, **legend, **theme.hover(texts)))
        stop_ids = finding.ids if finding.key == "stop_id" else finding.stop_ids
        if stops := sorted({network.stops.index[id_] for id_ in stop_ids if id_ in network.stops.index}):
            texts = [
                theme.lines(f"{network.stops.name[stop]} ({network.stops.id[stop]})", finding.title) for stop in stops
            ]
            east, north = (theme.rounded(axis, 2) for axis in self.stops_km[stops].T)
            marks = theme.points(name, colour, 13, x=east, y=north, showlegend=not traces, **legend)
            traces.append(marks | theme.hover(texts))
        return traces

    def view(self, traces: list[theme.Trace], label: str, caption: str) -> View:
        bar, bar_label = scale_bar(self.stops_km, self.width_km, self.unit)
        figure = theme.figure(
            [self.routes, *traces],
            {"visible": False},
            {"visible": False, "scaleanchor": "x"},
            annotations=[bar_label],
            shapes=[bar],
            showlegend=True,
            legend={"orientation": "v", "x": 1, "xanchor": "left", "y": 1, "yanchor": "top"},
        )
        return View(figure, label, caption)


def _joined(paths: list[Floats]) -> theme.Trace:
    """As one line with gaps."""
    gap = np.full((1, 2), np.nan)
    east, north = np.concatenate([part for path in paths for part in (path, gap)]).T
    return {"x": theme.rounded(east, 2), "y": theme.rounded(north, 2)}
