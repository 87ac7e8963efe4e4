"""The master problem and its linear relaxation.

It picks blocks so that each trip is run once, within the buses, plugs and power that it buys. The blocks are never
listed. They are the paths of the expanded connection graph, whose arcs are priced in and out as the dual prices move.
"""

import numpy as np

from opt.graph.nodes import build_nodes
from opt.graph.problem import most_at_once
from opt.graph.records import SINK, SOURCE, TRIP_NODE, Problem, Records, Supply
from opt.search.ascent import Ascent, Fleet, ascend
from opt.search.expansion import Expansion, expand
from opt.search.hardware import Hardware
from opt.search.labelling import LABEL, Graph
from opt.search.occupancy import Occupancy
from opt.search.parameters import SearchParameters
from opt.search.rows import Rows
from opt.search.sweeps import Duals, Frontier, States
from scenarios.base import Bools, Floats, Ints

# Work is counted in states of arcs that are swept. These other steps take about as long as so many.
_WORK_PER_CALL = 100_000
_WORK_PER_ROW = 10


class Master:
    expansion: Expansion
    states: States
    supply: Supply
    head_trips: Ints
    """By arc of the expansion."""

    def __init__(self, problem: Problem, hardware: Hardware, parameters: SearchParameters, scale: float) -> None:
        """`scale` is the daily cost of a bus."""
        trips = len(problem.trips)
        self.problem = problem
        self.hardware = hardware
        self.parameters = parameters
        self.scale = scale
        self.random = np.random.default_rng(parameters.seed)
        self.occupancy = Occupancy.empty(hardware, trips)
        self.nodes = build_nodes(problem)
        self.smoothing = parameters.first_smoothing * scale
        self.level_count = parameters.level_count
        self.has_arcs = False
        self.work = 0.0

        nights = self.nodes.sources.size
        ends = np.cumsum([trips, nights, len(hardware.most_buses), len(hardware.limit)])
        self.ascent = Ascent(np.zeros(ends[-1]), np.zeros(ends[-1]), np.zeros(trips), np.zeros(1, np.int64))
        *duals, row_prices = np.split(self.ascent.prices, ends[:-1])
        self.duals = Duals(*duals)
        used = np.zeros(len(row_prices))
        self.rows = Rows(hardware.resources.copy(), hardware.limit, self.occupancy.taken, used, row_prices)
        self.plugs = self.rows.resources[: len(hardware.sites)]
        self.fleet = Fleet(
            bus_cost=hardware.bus_cost,
            counts=hardware.fleet_counts,
            most=hardware.most_buses.copy(),
            subfleet=np.repeat(np.arange(len(hardware.bus_cost)), self.nodes.sources.shape[1]),
            pull_outs=np.zeros(nights),
            under_way=np.zeros(nights),
        )
        self.under_way = np.empty(0, LABEL)
        is_live = np.ones(len(self.nodes.records), dtype=bool)
        self.frontier = Frontier(np.ones(trips, dtype=bool), is_live, np.empty(0, np.int64))

        durations_s = problem.trips["end_s"] - problem.trips["start_s"]
        self.cost_per_s = (
            scale * most_at_once(problem.trips["start_s"], problem.trips["end_s"]) / max(durations_s.sum(), 1.0)
        )
        """What a bus's time in service is worth, if the peak sets the fleet."""
        # Prices that start too low rise safely. Too high, they would flood the graph with buses.
        self.duals.trips[:] = self._running_costs() + self.cost_per_s * durations_s / 2
        dearest_site = (hardware.plugs["unit_cost"] + hardware.opening_cost).max()
        dearest_day = max(self.fleet.bus_cost.max(), scale) + dearest_site + max(0.0, self.duals.trips.max())
        self.most_price = float(parameters.most_price * dearest_day)
        """What leaving a trip out is taken to cost."""

    def _running_costs(self) -> Floats:
        runs = self.problem.runs
        energy_costs = np.nan_to_num(runs["kwh"], posinf=0.0) * self.problem.rules["base_price"]
        return np.asarray(np.where(np.isfinite(runs["kwh"]), runs["fuel_cost"] + energy_costs, np.inf).min(axis=0))

    @property
    def graph(self) -> Graph:
        return Graph(self.problem, self.supply, self.nodes.records, self.expansion, self.states, self.rows, self.duals)

    @property
    def buses(self) -> float:
        """In the relaxation, with those that are fixed."""
        return float(self.fleet.pull_outs.sum() + self.occupancy.buses.sum())

    @property
    def error(self) -> float:
        """How far the relaxation is from keeping its rows. Trips that it has given up do not count."""
        coverage = self.ascent.coverage[self.frontier.is_open & (self.duals.trips < self.most_price - self.smoothing)]
        return float(np.abs(coverage - 1).sum() / max(len(coverage), 1) + self.overload / 2)

    @property
    def overload(self) -> float:
        """The largest share of a depot's plug time or energy that the relaxation takes beyond its limits."""
        shares = []
        for depot in range(self.hardware.depots):
            for rows in map(self.hardware.rows_of, (depot, len(self.plugs) + depot)):
                used = self.rows.used[rows]
                over = np.clip(used + self.rows.taken[rows] - self.rows.limit[rows], 0, used)
                shares.append(over.sum() / max(used.sum(), 1.0))
        return float(max(shares))

    def use_arcs(self, arcs: Records) -> None:
        """`arcs` are in the order of their tails."""
        nodes = self.nodes.records
        count = self.level_count
        size = (len(nodes) + 1) * count
        self.expansion = expand(self.problem, nodes, arcs, count, self.parameters.rounding)
        self.states = States(
            to_go=np.zeros(size, np.float32),
            weight_sums=np.ones(size, np.float32),
            flow=np.zeros(size, np.float32),
            level_count=count,
            cautious_levels=np.float32(self.parameters.cautious_share * count),
            doubt=self.scale,
        )
        self.head_trips = nodes["trip"][arcs["head"]].astype(np.int64)
        self.has_arcs = True
        self.work += 2 * self.expansion.weights.size + _WORK_PER_CALL
        self._place_buses()

    def move_frontier(self, labels: Records, is_open: Bools) -> None:
        """The buses under way are at these labels, and only these trips are still to be given a bus."""
        nodes = self.nodes.records
        first_s = self.problem.trips["start_s"][is_open].min(initial=np.inf)
        first_s = min(first_s, nodes["time_s"][labels["node"]].min(initial=np.inf))
        is_live = np.where(nodes["kind"] == TRIP_NODE, is_open[nodes["trip"]], nodes["time_s"] >= first_s)
        is_live[(nodes["kind"] == SOURCE) | (nodes["kind"] == SINK)] = True
        is_live[labels["node"]] = True
        self.under_way = labels
        self.fleet.under_way[:] = np.bincount(labels["night"], minlength=len(self.fleet.under_way))
        self.frontier = Frontier(is_open, is_live, self.frontier.states)
        self._place_buses()

    def states_of(self, labels: Records) -> Ints:
        """The states nearest to these labels."""
        nodes = self.nodes.records[labels["node"]]
        layers = self.problem.layers[nodes["layer"]]
        count = self.states.level_count
        uncounted_kwh = labels["held_kwh"] * ((nodes["kind"] == TRIP_NODE) & ~layers["holds_full_reserve"])
        usable_kwh = np.maximum(layers["ceiling_kwh"] - layers["floor_kwh"], 1e-9)
        charged_share = 1 - (layers["ceiling_kwh"] - labels["level_kwh"] + uncounted_kwh) / usable_kwh
        rounded = np.floor(charged_share * (count - 1) + self.parameters.rounding + 1e-6)
        levels = np.clip(rounded, 0, count - 1).astype(np.int64)
        return np.asarray((labels["node"].astype(np.int64) + 1) * count + levels)

    def _place_buses(self) -> None:
        """Puts the buses under way on their states, and bars the arcs to trips that are taken."""
        self.frontier = self.frontier._replace(states=self.states_of(self.under_way))
        moves = self.expansion.moves
        tails = self.expansion.arcs["tail"]
        is_taken = ~np.append(self.frontier.is_open, True)[self.head_trips]
        moves["is_barred"] = is_taken | ~self.frontier.is_live[tails]
        moves["flow"] *= ~moves["is_barred"]
        # Buses keep a little charge in hand for what is still to be decided, as their levels will not be as planned.
        is_undecided = np.append(self.frontier.is_open, False)[self.nodes.records["trip"][tails]]
        moves["caution"] = is_undecided * (self.parameters.caution * self.scale) / self.states.cautious_levels

    def solve(self, sweeps: int, smoothing: float | None = None) -> None:
        """Moves the dual prices towards the smoothed relaxation's optimum. With no sweeps, it only applies them."""
        self.fleet.most[:] = self.hardware.most_buses - self.fleet.counts @ self.occupancy.buses
        ascend(
            self.nodes.records,
            self.frontier,
            self.expansion,
            self.states,
            self.rows,
            self.fleet,
            self.duals,
            self.ascent,
            sweeps,
            self.smoothing if smoothing is None else smoothing,
            self.most_price,
        )
        live_arcs = np.count_nonzero(~self.expansion.moves["is_barred"])
        active_rows = self.rows.resources["rows"] @ self.rows.resources["is_active"]
        sweep_work = (live_arcs + self.frontier.is_live.sum()) * (
            self.states.level_count + 24
        ) + _WORK_PER_ROW * active_rows
        self.work += max(sweeps, 0.3) * sweep_work + _WORK_PER_CALL

    def forget_lost_trips(self) -> None:
        """Takes back the rise in price of the trips that no block could run."""
        is_lost = self.ascent.coverage < 1e-3
        self.duals.trips[is_lost] = self._running_costs()[is_lost]
        self.ascent.velocity[:] = 0

    def settle(self, sweeps: int, most_error: float, rounds: int) -> None:
        """Solves in rounds of so many sweeps, until the error is small."""
        for _ in range(rounds):
            self.solve(sweeps)
            if self.error < most_error:
                return
