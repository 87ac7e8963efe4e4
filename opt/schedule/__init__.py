"""From rotas to a plan: plugs, charging times and power, under tariff, demand charge, curve and grid."""

from opt.schedule.reserves import with_layover_reserves
from opt.schedule.rota import DepotStay, Drive, Rota, StopPlug, Window
from opt.schedule.scheduler import SiteTooSmall, schedule_rotas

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
