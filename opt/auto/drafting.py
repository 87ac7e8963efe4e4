"""Drafts rotas: who runs which trips, and may charge where. The first draft is quick; later ones are cheaper."""

from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress

import numpy as np

from opt.auto.arrays import Problem, Records
from opt.auto.blocks import build_blocks, kept_links
from opt.auto.market import Bidding, Market
from opt.auto.moves import Effort
from opt.auto.problem import build_problem, usable_sites
from opt.auto.reach import require_depot_power, require_trips_in_reach
from opt.auto.resources import Owned, Pool, build_resources
from opt.auto.rotas import chain_onto_buses, choices_from, unrouted_choices
from opt.auto.search import Search
from opt.auto.siting import recombine
from opt.graph.design import DesignDay
from opt.solver import Deadline
from opt.strategies import PlanRequest
from scenarios.base import Ints
from scenarios.errors import NoPlanError
from scenarios.plan.block import VehicleBlock, blocks_of
from scenarios.plan.replay import hardware_of

_FROM_NOTHING = Bidding(rent_ticks=900, growth=1.3, swaps=6, is_thorough=True)
_FROM_EARLIER = Bidding(rent_ticks=300, growth=1.4, swaps=6)
_FROZEN_SHORTFALL_PRICE = 20.0
# What a change from the previous plan must save, as a share of the cost of a bus.
_LEAST_LINK_GAIN = 0.002
_LEAST_HARDWARE_GAIN = 0.05
_WORK = 80_000
_RIVAL_PIECES = 200  # More make the siting model slow.
_REPLAN_WORK_SHARE = 0.2  # More for each bus or plug that the new margins added or freed.
_MOST_REPLAN_WORK_SHARE = 0.6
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
        self.previous = None if request.previous is None else blocks_of(self.world, request.previous)
        if request.previous is not None and request.freeze_hardware:
            self.resources = self.resources.owning(dict(zip(self.resources.keys, self._had().tolist(), strict=True)))
        self.market: Market
        self.has_started, self.changed_units = False, 0

    def start(self, rungs: Mapping[str, int], deadline: Deadline) -> None:
        """A first draft, from the last one if there is any. `rungs` has each depot's place on `relief.LADDER`."""
        problem, free = build_problem(self.design, self.resources, rungs), self.resources.free
        if self.previous is not None:
            choices, had = self._continue_previous(problem, self.previous), self._had()
        elif not self.has_started:
            self.request.progress("Building blocks")
            choices, had = unrouted_choices(len(problem.trips), build_blocks(self.world, deadline.share(0.5))), free
        if self.has_started:
            choices, had = self.market.choices.copy(), self.market.capacity
            choices["cost"] = np.inf
        self.request.progress("Choosing buses and chargers")
        if self.previous is None and not self.has_started:
            self.market = self._settled(problem, choices, free, _FROM_NOTHING, deadline)
        else:
            self.market = self._settled(problem, choices, had, _FROM_EARLIER, deadline)
            # After a large change of margins, up or down, it pays to bid for everything afresh.
            if (had > free).any() and not deadline.passed:
                with suppress(NoPlanError):
                    afresh = self._settled(problem, choices, free, _FROM_NOTHING, deadline)
                    self.market = afresh if afresh.cost < self.market.cost - self._least_gain else self.market
        self.changed_units, self.has_started = int(np.abs(self.market.capacity - had).sum()), True

    def _settled(
        self, problem: Problem, choices: Records, capacity: Ints, bidding: Bidding, deadline: Deadline
    ) -> Market:
        market = Market(problem, self.resources, choices, capacity)
        market.set_rents(bidding.rent_ticks)
        market.sweep(market.trips, Effort(False, 0, 0, 0.0))
        if len(unrouted := np.flatnonzero(market.choices["cost"] == np.inf)):
            raise NoPlanError(self._unrouted(market, unrouted))
        if (scarce := market.settle(bidding, deadline=deadline)) >= 0:
            raise NoPlanError(self._shortage(market, scarce))
        return market

    @property
    def _least_gain(self) -> float:
        return 0.0 if self.previous is None else _LEAST_HARDWARE_GAIN * self.resources.scale

    def improve(self, deadline: Deadline, work_share: float = 1.0) -> None:
        market, trips = self.market, len(self.market.trips)
        if self.previous is not None:
            work_share *= min(_MOST_REPLAN_WORK_SHARE, _REPLAN_WORK_SHARE * (1 + self.changed_units / 2))
        # Work grows more slowly than the network, so that a city takes minutes.
        work = (
            _WORK * min(trips, 8000) ** 0.6 * min(1.0, trips / 200) * self.world.scenario.planning.effort * work_share
        )
        search = Search(market, self._least_gain)
        best = search.run(int(work) + 1, deadline.share(_SEARCH_TIME_SHARE), self.request.progress)
        if not deadline.passed:
            self.request.progress("Solving the siting model")
            rivals = int(_RIVAL_PIECES * min(1.0, self.world.scenario.planning.effort * work_share) ** 0.5)
            best = recombine(self.resources, best, search.visited, rivals, self._least_gain, deadline)
        market.restore(best)

    def rotas(self) -> list[VehicleBlock]:
        """The draft's pieces, chained onto buses.

        Service round the clock can need more buses than are ever out at once, as each must be ready for its first
        piece again within 24 hours. If that breaks a limit, fewer may be out and the chains bid again.
        """
        market, pools = self.market, len(self.resources.pools)
        while True:
            rotas = chain_onto_buses(market.problem, self.resources, market.choices)
            buses, counted = Counter((rota.vehicle, rota.depot) for rota in rotas), market.capacity.copy()
            counted[:pools] = [buses[pool] for pool in self.resources.pools]
            if self.resources.permits(counted):
                return rotas
            out = market.used.max(axis=1)
            pool = int(np.argmax((counted - out) * self.resources.overfull(counted)))
            market.resources = market.resources.owning({self.resources.pools[pool]: int(out[pool]) - 1})
            market.change(pool, int(out[pool] - 1 - market.capacity[pool]))
            if out[pool] == 0 or market.settle(_FROM_EARLIER) >= 0:
                raise NoPlanError(self._shortage(market, pool))

    def _had(self) -> Ints:
        """The previous plan's buses and plugs, by resource."""
        assert self.request.previous is not None
        had: Counter[Pool | str] = Counter((bus.vehicle, bus.depot) for bus in self.request.previous.buses)
        plugs = hardware_of(self.request.previous)
        had.update({site.id: plugs.get(site.id, {}).get(site.charger, 0) for site in self.resources.sites})
        return np.clip([had[key] for key in self.resources.keys], self.resources.free, self.resources.most)

    def _continue_previous(self, problem: Problem, rotas: list[VehicleBlock]) -> Records:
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
