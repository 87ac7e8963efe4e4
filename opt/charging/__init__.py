"""From rotas to a plan: plugs, charging times and power, under tariff, demand charge, curve and grid."""

from opt.charging.reserves import with_layover_reserves
from opt.charging.rota import DepotStay, Drive, Rota, StopPlug, Window
from opt.charging.scheduler import SiteTooSmall, schedule_rotas

__all__ = [
    "DepotStay",
    "Drive",
    "Rota",
    "SiteTooSmall",
    "StopPlug",
    "Window",
    "schedule_rotas",
    "with_layover_reserves",
]
