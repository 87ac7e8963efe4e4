"""Who does what when: a row for each bus or plug."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ebusloop.report import theme
from ebusloop.report.blocks import Chart, Figure, View
from ebusloop.report.words import count, measured, number, time_of_day
from scenarios.base import DAY_S
from scenarios.model.world import World
from scenarios.plan.plan import Activity, Bus, Plan

ROWS_IN_VIEW = 35
TRIP, EMPTY_RUN, DEPOT_CHARGE, ROAD_CHARGE = "In service", "Empty running", "Charging at a depot", "Charging on route"
COLOURS = {TRIP: theme.SKY, EMPTY_RUN: theme.GREY, DEPOT_CHARGE: theme.GREEN, ROAD_CHARGE: theme.RED}


class Span(NamedTuple):
    row: int
    kind: str
    start_s: float
    end_s: float
    text: str


def timeline(rows: Sequence[str], spans: Sequence[Span], colours: Mapping[str, str] = COLOURS) -> Figure:
    traces = [
        theme.bars(
            kind,
            colour,
            orientation="h",
            y=[span.row for span in own],
            base=theme.moments(span.start_s for span in own),
            x=[round(span.end_s - span.start_s) * 1000 for span in own],
            width=0.72 if len(rows) > 8 else 0.09 * max(len(rows), 2),
            marker={"color": colour, "line": {"color": "#fff", "width": 0.5 if kind != ROAD_CHARGE else 0}},
            **theme.hover(theme.lines(f"{time_of_day(s.start_s)}–{time_of_day(s.end_s)}", s.text) for s in own),
        )
        for kind, colour in colours.items()
        if (own := [span for span in spans if span.kind == kind])
    ]
    start_s, end_s = min((s.start_s for s in spans), default=0), max((s.end_s for s in spans), default=DAY_S)
    times = theme.time_axis(start_s - 900, end_s + 900, showgrid=True)
    return theme.figure(traces, times, theme.row_axis(rows), barmode="overlay", showlegend=len(traces) > 1)


def paged(rows: Sequence[str], spans: Sequence[Span], colours: Mapping[str, str] = COLOURS, of: str = "") -> list[View]:
    """One view for every `ROWS_IN_VIEW` rows."""
    views = []
    for first in range(0, len(rows), ROWS_IN_VIEW):
        shown = rows[first : first + ROWS_IN_VIEW]
        own = [span._replace(row=span.row - first) for span in spans if 0 <= span.row - first < len(shown)]
        part = f"{first + 1} to {first + len(shown)}" if len(rows) > ROWS_IN_VIEW else ""
        views.append(View(timeline(shown, own, colours), ", ".join(filter(None, [of, part]))))
    return views


def height_rem(rows: int) -> float:
    return max(14, theme.rows_height_rem(min(rows, ROWS_IN_VIEW), 1.4 if rows <= 20 else 0.9))


def folded(spans: Iterable[Span], start_s: float = 0) -> list[Span]:
    """The spans on one repeating day that begins at `start_s`, cut in two where they pass its end."""
    pieces = []
    for span in spans:
        begins_s = (span.start_s - start_s) % DAY_S + start_s
        ends_s = begins_s + span.end_s - span.start_s
        pieces.append(span._replace(start_s=begins_s, end_s=min(ends_s, start_s + DAY_S)))
        if ends_s > start_s + DAY_S:
            pieces.append(span._replace(start_s=start_s, end_s=ends_s - DAY_S))
    return pieces


def day_start_s(plan: Plan) -> float:
    """The full hour before the first pull-out. Days that begin there keep the night in one piece."""
    return min(bus.activities[0].start_s for bus in plan.buses) // 3600 * 3600


def bus_timeline(world: World, plan: Plan) -> Chart:
    spans = [span for row, bus in enumerate(plan.buses) for span in _bus_spans(world, bus, row)]
    views = paged([bus.id for bus in plan.buses], spans)
    title, note = "What each bus does, as planned", "Gaps are waiting time."
    return Chart("bus-timeline", title, views, note, "Buses", height_rem(len(plan.buses)))


def plug_timeline(world: World, plan: Plan) -> Chart | None:
    sites = sorted(plan.sites, key=lambda site: site.kind == "depot")
    plugs = [(site, plug) for site in sites for plug in range(1, len(site.plug_chargers) + 1)]
    if not plugs:
        return None
    row_of = {(site.id, plug): row for row, (site, plug) in enumerate(plugs)}
    spans = [
        Span(row_of[charge.site, charge.plug], _charge_kind(world, charge.site), charge.start_s, charge.end_s, text)
        for bus in plan.buses
        for charge in bus.charges()
        for text in [f"{bus.id}: {number(charge.end_kwh - charge.start_kwh, 0)} kWh"]
    ]
    labels = [f"{site.name} #{plug}" for site, plug in plugs]
    views = paged(labels, folded(spans, day_start_s(plan)))
    title = f"When the {count(len(plugs), 'charger')} {'is' if len(plugs) == 1 else 'are'} in use, as planned"
    return Chart("plug-timeline", title, views, chooser="Chargers", height_rem=height_rem(len(plugs)))


def _charge_kind(world: World, site_id: str) -> str:
    return DEPOT_CHARGE if site_id in world.scenario.depots else ROAD_CHARGE


def _bus_spans(world: World, bus: Bus, row: int) -> Iterator[Span]:
    for activity in bus.activities:
        if activity.kind in ("trip", "deadhead"):
            kind = TRIP if activity.kind == "trip" else EMPTY_RUN
            yield Span(row, kind, activity.start_s, activity.end_s, _drive_text(world, activity))
    for charge in bus.charges():
        text = f"{number(charge.end_kwh - charge.start_kwh, 0)} kWh at {world.site(charge.site).name}"
        yield Span(row, _charge_kind(world, charge.site), charge.start_s, charge.end_s, text)


def _drive_text(world: World, activity: Activity) -> str:
    if activity.trip_id is None:
        distance = measured(activity.km, world.scenario.shown_units.distance, 1)
        return f"{distance} to {world.site(activity.site or '').name}"
    network = world.network
    route = network.trips.route[network.trips.index[activity.trip_id]]
    return f"Route {network.routes.name[route]}, trip {activity.trip_id}"
