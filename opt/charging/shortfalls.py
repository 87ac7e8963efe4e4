"""What the scheduler says when blocks cannot be charged."""

import math

from opt.charging.problem import Charging
from opt.graph.design import DesignDay
from scenarios.errors import NoPlanError
from scenarios.model.sites import Site

_UNKNOWN_SHORTFALL_SHARE = 0.05  # Of the connection, where only the packing of sessions fails.


class SiteTooSmall(NoPlanError):
    """A site's grid connection or plugs cannot serve these blocks. Other blocks might fit."""

    def __init__(self, reason: str, proven: bool = False, site: str = "", missing_kw: float = math.inf) -> None:
        super().__init__(reason, proven)
        self.site = site
        self.missing_kw = missing_kw


def require_no_shortfall(design: DesignDay, charging: Charging | None, fixed: bool) -> Charging:
    """Raises unless the model has a solution within the sites' limits."""
    if charging is None:
        raise NoPlanError(
            "a bus cannot get the charge that it needs in the time that it stands at open chargers. "
            "Raise the depot charger's `power_kw`, or widen `opening_hours`."
        )
    for site_id, kw in charging.missing_kw.items():
        raise too_little_power(design.world.site(site_id), kw)
    for (site_id, _), plugs in charging.missing_plugs.items():
        raise too_few_plugs(design, design.world.site(site_id), plugs, fixed)
    return charging


def too_few_plugs(design: DesignDay, site: Site, missing: float, fixed: bool) -> SiteTooSmall:
    remedy = "Unfreeze the hardware" if fixed else f"Raise `{site.key}.max_plugs`"
    return SiteTooSmall(
        f"{site.name} is at least {math.ceil(missing)} plug(s) short. {remedy}, or use faster chargers.",
        site=site.id,
        missing_kw=missing * design.world.scenario.chargers[design.charger_at(site)].power_kw,
    )


def too_little_power(site: Site, missing_kw: float) -> SiteTooSmall:
    return SiteTooSmall(
        f"the grid connection at {site.name} is about {math.ceil(missing_kw):,} kW too small for charging the "
        f"buses there. Raise `{site.key}.grid_limit_kw`, or let buses charge at other sites.",
        site=site.id,
        missing_kw=missing_kw,
    )


def sessions_do_not_fit(design: DesignDay, site: Site, charger: str, most_plugs: float, fixed: bool) -> SiteTooSmall:
    """The fluid charges fit a depot, but their sessions do not. This blames the tighter of its two limits."""
    plug = design.world.scenario.chargers[charger]
    limits_kw = [kw for _, kw in design.headroom_kw(site) if 0 < kw < math.inf]
    if limits_kw and min(limits_kw) * plug.efficiency < most_plugs * plug.power_kw:
        return too_little_power(site, _UNKNOWN_SHORTFALL_SHARE * max(limits_kw))
    return too_few_plugs(design, site, 1, fixed)
