"""From vehicle blocks to a plan: plugs, charging times and power, under tariff, demand charge, curve and grid."""

from opt.charging.reserves import with_layover_reserves
from opt.charging.scheduler import SiteTooSmall, schedule_blocks

__all__ = ["SiteTooSmall", "schedule_blocks", "with_layover_reserves"]
