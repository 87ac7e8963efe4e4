"""A dive through the day: it fixes what each bus does next in order of time, and re-solves the rest in between.

Fixing whole blocks would leave the last few buses with trips that do not fit together. In order of time, every bus
stays free to make up for earlier choices, and the evening has buses to spare.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from opt.graph.records import DEPOT_NODE, NONE, TRIP_NODE, Records
from opt.search.fixing import Fixed, advance, usable_arcs
from opt.search.labelling import LABEL
from opt.search.master import Master
from opt.search.matching import next_trips
from opt.search.pulling_out import STAY_LABELS, pull_out, pull_out_costs
from opt.search.sweeps import UNREACHABLE
from scenarios.base import Bools, Floats, Ints

_SCRATCH_LABELS = 4000
_BARRED = 1e13
_WORK_PER_STEP = 150_000


class Dive:
    def __init__(self, master: Master, noise: float = 0.0) -> None:
        self.master = master
        self.nodes = master.nodes.records
        self.trips = master.problem.trips
        occupancy = master.occupancy
        self.fixed = Fixed(
            labels=np.zeros(0, LABEL),
            used=np.zeros(1, np.int64),
            is_open=occupancy.is_open,
            held_plugs=occupancy.held_plugs,
            most_plugs=occupancy.usable_plugs(master.plugs["most"]),
            scratch=np.zeros(_SCRATCH_LABELS, LABEL),
            stay=np.zeros((master.nodes.of_depot.shape[1] + 2) * STAY_LABELS, LABEL),
        )
        self.buses = np.empty(0, np.int64)
        """Each bus's last label."""
        self.is_lost = np.zeros(len(self.trips), dtype=bool)
        """The trips that no bus could take."""
        self.until_s = -np.inf
        self.noise = noise
        """How far choices are left to chance."""
        is_trip = self.nodes["kind"] == TRIP_NODE
        self.free_s = np.where(is_trip, self.trips["end_s"][self.nodes["trip"]], np.inf)

    @property
    def waiting(self) -> Ints:
        return np.flatnonzero(self.fixed.is_open & ~self.is_lost)

    @property
    def next_s(self) -> float:
        """When the next choice is due: at the end of a bus's trip, or at the start of a trip that has no bus."""
        first_start_s = self.trips["start_s"][self.waiting].min(initial=np.inf)
        return float(min(first_start_s, self._due_s().min(initial=np.inf)))

    def _due_s(self) -> Floats:
        return np.asarray(self.free_s[self.fixed.labels["node"][self.buses]])

    def fix_until(self, until_s: float) -> None:
        """Makes all choices that are due by this time, and tells the master problem."""
        following = self._match(until_s)
        while self.next_s <= until_s:
            self._make_room()
            self.master.work += _WORK_PER_STEP
            if (is_due := self._due_s() <= until_s).any():
                self._move_on(is_due, following)
                continue
            # A bus that pulls out now may be back in time for the later trips.
            waiting = self.waiting
            first_free_s = min(until_s, self.trips["end_s"][waiting].min() - 1e-3)
            self._pull_out(waiting[: max(1, np.count_nonzero(self.trips["start_s"][waiting] <= first_free_s))])
        self.until_s = until_s
        self.show_frontier()

    def show_frontier(self) -> None:
        self.master.move_frontier(self.fixed.labels[self.buses], self.fixed.is_open & ~self.is_lost)

    def _make_room(self) -> None:
        """For a stay and a trip of every bus, and for all trips that are left."""
        stay_steps = self.master.nodes.of_depot.shape[1]
        room = (len(self.buses) + 1) * stay_steps + 2 * len(self.trips) + self.master.nodes.sources.size
        if self.fixed.used[0] + room > len(self.fixed.labels):
            self.fixed = self.fixed._replace(labels=np.concatenate([self.fixed.labels, np.zeros(2 * room, LABEL)]))

    def _match(self, until_s: float) -> Ints:
        """By trip, the next trip of its bus."""
        master = self.master
        on_trips = self.buses[self._due_s() < np.inf]
        is_usable = usable_arcs(master.graph, self.fixed, on_trips, master.scale / 2)
        nodes = self.fixed.labels["node"][self.buses]
        horizon_s = until_s + master.parameters.horizon_s
        return next_trips(master, self.fixed.is_open & ~self.is_lost, nodes, is_usable, horizon_s, self.noise)

    def _move_on(self, is_due: Bools, following: Ints) -> None:
        """Sends the buses that end a trip to their next one, or to the depot."""
        master = self.master
        rows = np.flatnonzero(is_due)[np.argsort(self._due_s()[is_due], kind="stable")]
        buses = self.buses[rows]
        wanted = following[self.nodes["trip"][self.fixed.labels["node"][buses]]]
        moved = advance(master.graph, self.fixed, buses, wanted, master.scale / 2)
        self.buses[rows] = np.where(moved == NONE, buses, moved)
        # A bus that finds no arc has been checked to get home, which is left to the charging schedule.
        self.free_s[self.fixed.labels["node"][buses[moved == NONE]]] = np.inf

    def _pull_out(self, trips: Ints) -> None:
        """Gives each of these trips a bus that is at a depot, or a new one."""
        master = self.master
        idle = np.flatnonzero(self.nodes["kind"][self.fixed.labels["node"][self.buses]] == DEPOT_NODE)
        sources = self._sources_for(trips)
        starts = np.append(self.buses[idle], self._start_labels(sources))
        costs = pull_out_costs(master.graph, self.fixed, starts, trips)
        master.work += 300 * costs.size + 20_000 * len(idle)
        costs[: len(idle)] -= self._idle_costs(self.buses[idle])[:, None]
        bus_prices = master.fleet.bus_cost + master.duals.fleet @ master.fleet.counts
        subfleets = master.fleet.subfleet[sources]
        costs[len(idle) :] += (bus_prices[subfleets] - master.duals.nights[sources])[:, None]

        # The dual prices may leave a new bus no dearer than an idle one, where the relaxation buys none.
        costs[len(idle) :] += master.scale * np.maximum(0.5 - self._new_bus_flows(trips), 0)

        new_bus_costs = np.where(np.eye(len(trips)), costs[len(idle) :].min(axis=0, initial=np.inf), np.inf)
        _, chosen = linear_sum_assignment(np.minimum(np.vstack([costs[: len(idle)], new_bus_costs]).T, _BARRED))
        is_free = ~np.isin(np.arange(len(starts)), chosen[chosen < len(idle)])
        for column, (trip, choice) in enumerate(zip(trips.tolist(), chosen.tolist(), strict=True)):
            offers = [row for row in np.argsort(costs[:, column], kind="stable").tolist() if is_free[row]]
            for row in [choice, *offers] if choice < len(idle) else offers:
                is_new = row >= len(idle)
                if not self.fixed.is_open[trip] or costs[row, column] == np.inf:
                    break
                if is_new and not master.occupancy.has_room(subfleets[row - len(idle)]):
                    continue
                if (moved := pull_out(master.graph, self.fixed, starts[row], trip)) == NONE:
                    continue
                if is_new:
                    master.occupancy.buses[subfleets[row - len(idle)]] += 1
                    self.buses = np.append(self.buses, moved)
                else:
                    self.buses[idle[row]] = moved
                    is_free[row] = False
            self.is_lost[trip] = self.fixed.is_open[trip]

    def _idle_costs(self, buses: Ints) -> Floats:
        """The reduced cost of the rest of the day for buses at a depot, if they are left to the relaxation."""
        master = self.master
        to_go = master.states.to_go[master.states_of(self.fixed.labels[buses])]
        return np.where(to_go < UNREACHABLE / 2, to_go, 0.0)

    @property
    def _source_arcs(self) -> slice:
        return slice(0, self.master.expansion.first_arc[self.master.nodes.sources.size])

    def _new_bus_flows(self, trips: Ints) -> Floats:
        master = self.master
        flows = master.expansion.moves["flow"][self._source_arcs]
        return np.asarray(np.bincount(master.head_trips[self._source_arcs], flows, len(self.trips))[trips], dtype=float)

    def _sources_for(self, trips: Ints) -> Ints:
        master = self.master
        leaving = self._source_arcs
        return np.unique(master.expansion.arcs["tail"][leaving][np.isin(master.head_trips[leaving], trips)])

    def _start_labels(self, sources: Ints) -> Ints:
        first = self.fixed.used[0]
        self.fixed.used[0] += len(sources)
        labels = self.fixed.labels[first : first + len(sources)]
        labels[:] = np.zeros((), LABEL)
        labels["node"] = labels["night"] = sources
        labels["parent"] = labels["first"]["site"] = labels["session"]["site"] = NONE
        labels["level_kwh"] = self.master.problem.layers["ceiling_kwh"][self.nodes["layer"][sources]]
        return np.asarray(first + np.arange(len(sources)))

    def paths(self) -> list[Records]:
        """Each bus's labels, from its source on."""
        parents = self.fixed.labels["parent"].tolist()
        paths = []
        for last in self.buses.tolist():
            path = [last]
            while parents[path[-1]] != NONE:
                path.append(parents[path[-1]])
            paths.append(self.fixed.labels[path[::-1]])
        return paths
