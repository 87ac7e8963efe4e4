"""What the charging model is given, and what it returns."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from opt.charging.opportunities import Opportunity
from opt.charging.slots import Slot
from opt.graph.design import DesignDay
from scenarios.model.sites import PlugRange, Site

PlugGroup = tuple[str, str]
"""A site id and a charger type."""


@dataclass(frozen=True)
class ChargingProblem:
    design: DesignDay
    buses: Sequence[Sequence[Opportunity]]
    slots: Mapping[Opportunity, Sequence[Slot]]
    fluid_plugs: Mapping[PlugGroup, PlugRange] = field(default_factory=dict)
    """The plug groups at which depot stays are still fluid: they share the plugs' time at will."""
    depot_share: float = 1.0
    """Depots use only this share of their plugs and headroom."""
    whole_plugs: bool = False
    """Plugs are whole, and a short depot stay either takes a plug, with its changeover, or does not."""

    @cached_property
    def opportunities(self) -> list[Opportunity]:
        """In the order of the model's `level_kwh`."""
        return [opportunity for bus in self.buses for opportunity in bus]

    @cached_property
    def rows(self) -> dict[Opportunity, range]:
        """The positions of each opportunity's slots in the model's `gain_kwh`."""
        rows = {}
        count = 0
        for opportunity in self.opportunities:
            rows[opportunity] = range(count, count + len(self.slots[opportunity]))
            count = rows[opportunity].stop
        return rows

    @cached_property
    def at_site(self) -> dict[str, list[Opportunity]]:
        at_site = defaultdict(list)
        for opportunity in self.opportunities:
            at_site[opportunity.site.id].append(opportunity)
        return dict(at_site)

    @cached_property
    def sites(self) -> list[Site]:
        return [opportunities[0].site for opportunities in self.at_site.values()]

    def is_fluid(self, opportunity: Opportunity) -> bool:
        return opportunity.flexible and (opportunity.site.id, opportunity.charger) in self.fluid_plugs

    def is_short_stay(self, opportunity: Opportunity) -> bool:
        """A fluid stay that is followed by the minute, not in bins."""
        slots = self.slots[opportunity]
        return self.is_fluid(opportunity) and bool(slots) and not slots[0].is_bin

    @property
    def size(self) -> int:
        return sum(map(len, self.slots.values()))

    def efficiency(self, opportunity: Opportunity) -> float:
        return self.design.world.scenario.chargers[opportunity.charger].efficiency


@dataclass(frozen=True)
class Charging:
    daily_cost: float
    """Of energy, peaks and fluid plugs."""
    levels_kwh: dict[Opportunity, list[float]]
    """On arrival, then after each slot."""
    plugs: dict[PlugGroup, float]
    """What the fluid stays keep busy at their peak."""
    peak_kw: dict[str, float]
    """By site, with other load; empty without a demand charge."""
    missing_plugs: dict[PlugGroup, float]
    missing_kw: dict[str, float]
