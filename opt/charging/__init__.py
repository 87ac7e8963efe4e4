"""From vehicle blocks to a plan: plugs, charging times and power, under tariff, demand charge, curve and grid."""

from opt.charging.reserves import with_layover_reserves
from opt.charging.scheduler import schedule_blocks
from opt.charging.shortfalls import SiteTooSmall

__all__ = ["SiteTooSmall", "schedule_blocks", "with_layover_reserves"]
