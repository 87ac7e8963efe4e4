"""The restricted master: a linear programme over duties, kept alive in HiGHS so that each solve starts warm.

There is a plug row for each step of time at each site, but few ever bind: one enters HiGHS when a solution breaks it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain, compress
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from opt.papers.joint.network import NONE, Duty, Network
from opt.papers.joint.pricing import Prices
from opt.papers.joint.restrictions import BUSES, CHARGES, FIRST_SITE, SITES_BUILT, Restrictions
from opt.solver import Deadline, new_highs, run_highs
from scenarios.base import Bools, Floats, Ints

ZERO = 1e-6
_PRIMAL, _DUAL = 4, 1  # HiGHS's names for its simplex methods


class Rows:
    """Where each family of rows begins. Trips are covered by the first rows; equalities end at `site_use`."""

    def __init__(self, network: Network) -> None:
        trips, sites = network.trip_count, network.site_count
        self.buses, self.sites_built, self.charges, self.site_use = range(trips, trips + 4)
        self.plug_use = self.site_use + sites
        self.count = self.plug_use + sites * network.horizon
        self.right_side = np.zeros(self.count)
        self.right_side[:trips] = 1
        self.right_side[self.plug_use :] = -network.sites.taken.ravel()


class Relaxed(NamedTuple):
    """A solution of the master."""

    objective: float
    counts: Floats
    shortfall: float
    """Trips run too seldom or too often, and buses and charges that are only on paper."""
    duties: list[Duty]
    weights: Floats

    @property
    def is_complete(self) -> bool:
        return self.shortfall < ZERO

    @property
    def is_plan(self) -> bool:
        return self.is_complete and bool((self.weights > 1 - 10 * ZERO).all())


class _Column(NamedTuple):
    rows: Ints
    values: Floats


def _most_charges(network: Network) -> Floats:
    """By site: one after each trip that can reach it, and no more than its plugs have time for."""
    arcs, most = network.arcs, np.zeros(network.site_count)
    for site in range(network.site_count):
        if len(visits := np.flatnonzero(arcs.site == site)):
            span = arcs.last_start[visits].max() - arcs.first_start[visits].min()
            in_turn = 1 + span // arcs.steps[visits].min()
            most[site] = min(len(np.unique(arcs.tail[visits])), in_turn * network.sites.max_plugs[site])
    return most


def _fixed_columns(network: Network, rows: Rows) -> sparse.csc_array:
    """The counts' coefficients, then those of the shortfalls and surpluses, which keep the master feasible."""
    trips, sites = network.trip_count, network.site_count
    site, short, step = np.arange(sites), np.arange(trips + 2), np.arange(sites * network.horizon)
    first_plug, first_short = FIRST_SITE + sites, FIRST_SITE + 2 * sites
    # A site with one plug is in use at most as much as it is built. With more, that row is slow and gains little.
    capacity = np.where((network.sites.max_plugs == 1) & (network.sites.plug_cost == 0), FIRST_SITE, first_plug) + site
    blocks = [
        np.broadcast_arrays([rows.buses, rows.sites_built, rows.charges], [BUSES, SITES_BUILT, CHARGES], -1.0),
        np.broadcast_arrays(rows.sites_built, FIRST_SITE + site, 1.0),
        np.broadcast_arrays(rows.site_use + site, FIRST_SITE + site, -_most_charges(network)),
        np.broadcast_arrays(rows.plug_use + step, capacity[step // network.horizon], -1.0),
        np.broadcast_arrays([*range(trips), rows.buses, rows.charges], first_short + short, 1.0),
        np.broadcast_arrays(short[:trips], first_short + len(short) + short[:trips], -1.0),
    ]
    row, column, value = (np.concatenate(part) for part in zip(*blocks, strict=True))
    return sparse.csc_array((value, (row, column)), shape=(rows.count, first_short + len(short) + trips))


class Master:
    def __init__(self, network: Network) -> None:
        self.network, self.rows = network, Rows(network)
        self.duals = np.zeros(self.rows.count)
        self._duties: dict[Duty, _Column] = {}  # In the order of their columns.
        self._fixed = _fixed_columns(network, self.rows)
        self._counts, self._width = FIRST_SITE + 2 * network.site_count, self._fixed.shape[1]
        self._count_costs = np.concatenate([np.zeros(FIRST_SITE), network.sites.cost, network.sites.plug_cost])
        self._count_rows = self._fixed[:, : self._counts].T.tocsr()
        self._in_highs = np.empty(0, dtype=np.int64)
        self._position = np.full(self.rows.count, NONE)
        self._shut = np.empty(0, dtype=bool)
        self._method = _DUAL
        self._highs = new_highs({"presolve": "off", "solver": "simplex"})
        self._highs.addVars(self._width, np.zeros(self._width), np.full(self._width, math.inf))
        self._highs.changeColsCost(self._counts, np.arange(self._counts, dtype=np.int32), self._count_costs)
        self._add_rows(np.arange(self.rows.plug_use))

    def box_duals(self, centre: Floats, radius: float) -> None:
        """Keep the duals of the trips within `radius` of the centre's, by pricing the shortfalls and surpluses."""
        rows = self.rows
        counted = np.maximum(centre[[rows.buses, rows.charges]], 0) + 100 * radius
        costs = np.concatenate([centre[: rows.buses] + radius, counted, radius - centre[: rows.buses]])
        self._highs.changeColsCost(len(costs), np.arange(self._counts, self._width, dtype=np.int32), costs)

    def _column(self, duty: Duty) -> _Column:
        network, rows = self.network, self.rows
        ones = [network.arcs.head.take(duty.arcs)]  # The pull-in's head is the row of the buses.
        visits: dict[int, int] = defaultdict(int)
        for _, site, start, end in network.holds_of(duty):
            visits[rows.charges] += 1
            visits[rows.site_use + site] += 1
            first = rows.plug_use + site * network.horizon
            ones.append(np.arange(first + start, first + end))
        entries = np.concatenate([np.array(list(visits), dtype=np.int64), *ones])
        values = np.ones(len(entries))
        values[: len(visits)] = list(visits.values())
        return _Column(entries, values)

    def add(self, duties: Iterable[Duty], below: float = math.inf) -> int:
        """Add the new duties whose reduced cost is under `below`, and say how many they were."""
        costs, columns = [], []
        for duty in duties:
            if duty not in self._duties:
                column, cost = self._column(duty), self.network.duty_cost(duty)
                if cost - self.duals[column.rows] @ column.values < below:
                    self._duties[duty] = column
                    columns.append(column)
                    costs.append(cost)
        if count := len(costs):
            rows, values, owners = _entries(columns)
            present = self._position[rows] != NONE
            starts = np.searchsorted(owners[present], np.arange(count)).astype(np.int32)
            matrix = int(present.sum()), starts, self._position[rows[present]].astype(np.int32), values[present]
            self._highs.addCols(count, np.array(costs), np.zeros(count), np.full(count, math.inf), *matrix)
        return count

    def _add_rows(self, new_rows: Ints) -> None:
        rows, values, owners = _entries(list(self._duties.values()))
        wanted = np.isin(rows, new_rows, kind="table")
        entries = values[wanted], (rows[wanted], owners[wanted])
        duties = sparse.csc_array(entries, shape=(self.rows.count, len(self._duties)))
        matrix = sparse.hstack([self._fixed, duties], format="csc")[new_rows].tocsr()
        upper = self.rows.right_side[new_rows]
        lower = np.where(new_rows < self.rows.site_use, upper, -math.inf)
        starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self._highs.addRows(len(new_rows), lower, upper, matrix.nnz, starts, indices, matrix.data)
        self._position[new_rows] = len(self._in_highs) + np.arange(len(new_rows))
        self._in_highs = np.concatenate([self._in_highs, new_rows])
        self._method = _DUAL

    def add_broken_rows(self, solution: Relaxed) -> int:
        """Add a plug row for each peak of overuse in the solution, and say how many they were."""
        rows, values, owners = _entries([self._duties[duty] for duty in solution.duties])
        use = np.bincount(rows, values * solution.weights[owners], self.rows.count) - self.rows.right_side
        plugs = np.repeat(solution.counts[FIRST_SITE + self.network.site_count :], self.network.horizon)
        excess = np.maximum(use[self.rows.plug_use :] - plugs, 0).round(5)
        excess[self._position[self.rows.plug_use :] != NONE] = 0
        peaks = np.flatnonzero((excess > np.append(0, excess[:-1])) & (excess >= np.append(excess[1:], 0)))
        if len(peaks):
            self._add_rows(self.rows.plug_use + peaks)
        return len(peaks)

    def restrict(self, restrictions: Restrictions, allowed: Bools) -> None:
        """Switch to another node: bound the counts, and shut the duties that it rules out."""
        arcs = np.fromiter(chain.from_iterable(duty.arcs for duty in self._duties), dtype=np.int64)
        starts = np.fromiter(chain.from_iterable(duty.starts for duty in self._duties), dtype=np.int64)
        first, last = restrictions.windows[:, self.network.arcs.tail[arcs]]
        on_time = (self.network.arcs.site[arcs] == NONE) | ((first <= starts) & (starts <= last))
        owners = np.repeat(np.arange(len(self._duties)), [len(duty.arcs) for duty in self._duties])
        self._shut = np.bincount(owners[~(allowed[arcs] & on_time)], minlength=len(self._duties)) > 0
        columns = np.concatenate([np.arange(self._counts), self._width + np.arange(len(self._duties))])
        lower = np.concatenate([restrictions.low, np.zeros(len(self._duties))])
        upper = np.concatenate([restrictions.high, np.where(self._shut, 0, math.inf)])
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)
        self._method = _DUAL

    def _run(self, deadline: Deadline) -> highspy.HighsModelStatus:
        highs, remaining_s = self._highs, deadline.remaining_s
        highs.setOptionValue("time_limit", math.inf if remaining_s is None else highs.getRunTime() + remaining_s)
        highs.setOptionValue("simplex_strategy", self._method)
        run_highs(highs)
        return highspy.HighsModelStatus(highs.getModelStatus())

    def solve(self, deadline: Deadline) -> Relaxed | None:
        """None if time ran out. The objective is infinite if the bounds on the counts contradict each other."""
        endings = highspy.HighsModelStatus
        if (ending := self._run(deadline)) not in (endings.kOptimal, endings.kTimeLimit):
            self._highs.clearSolver()  # Trust no other verdict from a warm start.
            self._method = _DUAL
            ending = self._run(deadline)
        if ending == endings.kTimeLimit:
            return None
        if ending == endings.kInfeasible:
            return Relaxed(math.inf, np.empty(0), math.inf, [], np.empty(0))
        if ending != endings.kOptimal:
            raise RuntimeError(f"HiGHS could not solve the master: {ending}")
        solution, objective = self._highs.getSolution(), self._highs.getObjectiveValue()
        self.duals = np.zeros(self.rows.count)
        self.duals[self._in_highs] = solution.row_dual
        np.minimum(self.duals[self.rows.site_use :], 0, out=self.duals[self.rows.site_use :])
        self._method = _PRIMAL
        counts, shortfall, weights = np.split(np.array(solution.col_value), [self._counts, self._width])
        used = weights > ZERO
        relaxed = Relaxed(objective, counts, shortfall.sum(), list(compress(self._duties, used)), weights[used])
        if len(weights) > 2 * (room := 100 + 3 * self.network.trip_count):
            self._drop_all_but(room, np.array(solution.col_dual)[self._width :])
        return relaxed

    def _drop_all_but(self, room: int, reduced_costs: Floats) -> None:
        """Keep the duties of least reduced cost. Those at zero stay in any case, and so does the basis."""
        merit = np.abs(reduced_costs)
        merit[np.flatnonzero(self._shut & (merit[: len(self._shut)] > ZERO))] = math.inf
        kept = (merit <= max(np.partition(merit, room)[room], ZERO)) & np.isfinite(merit)
        dropped = (self._width + np.flatnonzero(~kept)).astype(np.int32)
        self._highs.deleteCols(len(dropped), dropped)
        self._duties = dict(compress(self._duties.items(), kept))
        self._shut = self._shut[kept[: len(self._shut)]]

    def prices(self, duals: Floats) -> Prices:
        rows = self.rows
        return Prices(
            trip_reward=duals[: rows.buses],
            bus_reward=float(duals[rows.buses]),
            site_tolls=-duals[rows.site_use : rows.plug_use] - duals[rows.charges],
            plug_tolls=-duals[rows.plug_use :].reshape(self.network.site_count, self.network.horizon),
        )

    def lagrangian_bound(self, duals: Floats, least_reduced_cost: float, low: Floats, high: Floats) -> float:
        """No plan with counts within `low` and `high` costs less. This holds for any duals of the right sign."""
        if least_reduced_cost == math.inf:
            return math.inf
        slopes = self._count_costs - self._count_rows @ duals
        slopes[BUSES] += least_reduced_cost
        return float(duals @ self.rows.right_side + np.minimum(slopes * low, slopes * high).sum())


def _entries(columns: list[_Column]) -> tuple[Ints, Floats, Ints]:
    """The row, the value and the column of each coefficient."""
    rows, values = zip((np.empty(0, dtype=np.int64), np.empty(0)), *columns, strict=True)
    return np.concatenate(rows), np.concatenate(values), np.repeat(np.arange(-1, len(columns)), list(map(len, rows)))
