"""Drafts rotas: who runs which trips, and may charge where. The first draft is quick; later ones are cheaper."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from opt.auto.arrays import Problem, Records
from opt.auto.blocks import build_blocks, kept_links
from opt.auto.market import Bidding, Market
from opt.auto.moves import Effort
from opt.auto.problem import build_problem, usable_sites
from opt.auto.reach import require_depot_power, require_trips_in_reach
from opt.auto.resources import Owned, Pool, build_resources
from opt.auto.rotas import chain_onto_buses, choices_from, rotas_of, unrouted_choices
from opt.auto.search import Search
from opt.auto.siting import recombine
from opt.design import DesignDay
from opt.schedule import Rota
from opt.solver import Deadline
from opt.strategies import PlanRequest
from scenarios.base import Ints
from scenarios.duties import hardware_of
from scenarios.errors import NoPlanError

_FROM_NOTHING = Bidding(rent_ticks=900, growth=1.3, swaps=6, is_thorough=True)
_FROM_EARLIER = Bidding(rent_ticks=300, growth=1.4, swaps=6)
_FROZEN_SHORTFALL_PRICE = 20.0
# What a change from the previous plan must save, as a share of the cost of a bus.
_LEAST_LINK_GAIN = 0.002
_LEAST_HARDWARE_GAIN = 0.05
_REPLAN_WORK_SHARE = 0.4
_SEARCH_TIME_SHARE = 0.85  # The siting model has the rest.


class Drafter:
    def __init__(
        self, design: DesignDay, request: PlanRequest, sites: Iterable[str] | None = None, owned: Owned | None = None
    ) -> None:
        """Buses may charge at these terminals (default: all) and at the depots."""
        self.design, self.request, self.world = design, request, design.world
        usable = usable_sites(design, sites)
        require_trips_in_reach(self.world, usable)
        require_depot_power(self.world, usable)
        self.resources = build_resources(design, usable).owning(owned or {})
        self.previous = None if request.previous is None else rotas_of(self.world, request.previous)
        if request.previous is not None and request.freeze_hardware:
            self.resources = self.resources.owning(dict(zip(self.resources.keys, self._had().tolist(), strict=True)))
        self.market: Market
        self.has_started = False

    def start(self, rungs: Mapping[str, int], deadline: Deadline) -> None:
        """A first draft, from the last one if there is any. `rungs` has each depot's place on `relief.LADDER`."""
        problem, bidding = build_problem(self.design, self.resources, rungs), _FROM_EARLIER
        if self.previous is not None:
            choices, capacity = self._continue_previous(problem, self.previous), self._had()
        if self.has_started:
            choices, capacity = self.market.choices.copy(), self.market.capacity
            choices["cost"] = np.inf
        elif self.previous is None:
            self.request.progress("Building blocks")
            choices = unrouted_choices(len(problem.trips), build_blocks(self.world, deadline.share(0.5)))
            capacity, bidding = self.resources.free, _FROM_NOTHING
        self.request.progress("Choosing buses and chargers")
        market = Market(problem, self.resources, choices, capacity)
        market.set_rents(bidding.rent_ticks)
        market.sweep(market.trips, Effort(False, 0, 0, 0.0))
        if len(unrouted := np.flatnonzero(market.choices["cost"] == np.inf)):
            raise NoPlanError(self._unrouted(market, unrouted))
        if (scarce := market.settle(bidding, deadline=deadline)) >= 0:
            raise NoPlanError(self._shortage(market, scarce))
        self.market, self.has_started = market, True

    def improve(self, deadline: Deadline, work_share: float = 1.0) -> None:
        market, planning = self.market, self.world.scenario.planning
        # Work grows more slowly than the network, so that a city takes minutes.
        work = 100_000 * len(market.trips) ** 0.6 * min(1.0, len(market.trips) / 200) * planning.effort * work_share
        is_replan = self.previous is not None
        search = Search(market, is_replan * _LEAST_HARDWARE_GAIN * self.resources.scale)
        work = int(work * (_REPLAN_WORK_SHARE if is_replan else 1)) + 1
        best = search.run(work, deadline.share(_SEARCH_TIME_SHARE), self.request.progress)
        if not deadline.passed:
            self.request.progress("Solving the siting model")
            market.restore(recombine(self.resources, best, search.visited, search.least_gain, deadline))
        if cushion_kwh := self.design.margins.cushion_kwh:
            market.keep_cushion(cushion_kwh)

    def rotas(self) -> list[Rota]:
        rotas = chain_onto_buses(self.market.problem, self.resources, self.market.choices)
        buses, counted = Counter((rota.vehicle, rota.depot) for rota in rotas), self.market.capacity.copy()
        counted[: len(self.resources.pools)] = [buses[pool] for pool in self.resources.pools]
        if not self.resources.permits(counted):
            raise NoPlanError(self._shortage(self.market, int(np.argmax(counted - self.market.capacity))))
        return rotas

    def _had(self) -> Ints:
        """The previous plan's buses and plugs, by resource."""
        assert self.request.previous is not None
        had: Counter[Pool | str] = Counter((bus.vehicle, bus.depot) for bus in self.request.previous.buses)
        plugs = hardware_of(self.request.previous)
        had.update({site.id: plugs.get(site.id, {}).get(site.charger, 0) for site in self.resources.sites})
        return np.clip([had[key] for key in self.resources.keys], self.resources.free, self.resources.most)

    def _continue_previous(self, problem: Problem, rotas: list[Rota]) -> Records:
        """The previous plan's chains. It also writes into `problem` what is to stay as it was."""
        trips, rules, kept = problem.trips, problem.rules, kept_links(self.world)
        trips["usual_next"], rules["change_cost"] = kept, _LEAST_LINK_GAIN * self.resources.scale
        for rota in rotas:
            trips["usual_next"][list(rota.trips[:-1])] = rota.trips[1:]
        if self.request.freeze_hardware or self.request.freeze_blocks:
            rules["shortfall_price"] = _FROZEN_SHORTFALL_PRICE
        if self.request.freeze_blocks:
            kept, trips["neighbours"], rules["may_cut"] = np.full(len(kept), -1), -1, False
            for rota in rotas:
                trips["pool"][list(rota.trips)] = self.resources.pools.index((rota.vehicle, rota.depot))
        return choices_from(problem, self.resources, rotas, kept)

    def _unrouted(self, market: Market, trips: Ints) -> str:
        trip = int(trips[market.problem.runs["kwh"][:, trips].min(axis=0).argmax()])
        depot = self.world.site(next(iter(self.world.scenario.depots)))
        return (
            f"no bus can run {self.world.describe_trip(trip)} and the rest of its block, and be recharged within 24 "
            f"hours. Raise `chargers.{depot.charger}.power_kw`, or `grid_limit_kw` or `opening_hours` where it charges."
        )

    def _shortage(self, market: Market, scarce: int) -> str:
        resources, missing = self.resources, max(1, int((market.used - market.ledgers["room"])[scarce].max()))
        if self.request.previous is not None and self.request.freeze_hardware:
            return "the frozen buses and chargers cannot run every trip with these margins."
        if scarce < len(resources.pools):
            depot = self.world.site(resources.pools[scarce][1])
            return (
                f"the service needs about {missing:,} more {'bus' if missing == 1 else 'buses'} than {depot.name} "
                f"holds. Raise `{depot.key}.max_buses`, or add a depot."
            )
        site = resources.sites[scarce - len(resources.pools)]
        return (
            f"some trips cannot do without charging at {site.name}, which is {missing:,} plug(s) short for them. "
            f"Raise `{site.key}.max_plugs`, `{site.key}.grid_limit_kw` or `planning.charger_budget`."
        )
