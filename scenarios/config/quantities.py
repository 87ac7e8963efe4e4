"""The unit and usual range of every number in a scenario."""

from pydantic import BaseModel

from scenarios.units import quantities as usual
from scenarios.units.quantities import Quantity

_MARGIN = Quantity("share", 0, 1)
_CV = Quantity("share", 0, 0.6)
_EFFICIENCY = Quantity("share", 0.5, 1)
_THERMOSTAT = Quantity("°C", -60, 45)
_CLIMATE_POWER = Quantity("kW/°C", 0, 5)
_UPKEEP = Quantity("money", 100, 500_000)
_BUDGET = Quantity("money", 5000, 2e10)
_PLUGS = usual.COUNT.between(0, 2000).limited_to(1_000_000)
_BUSES = usual.COUNT.between(0, 20_000).limited_to(100_000)
_DETOUR = Quantity("factor", 1, 3)
_LOAD = Quantity("kW", 0, usual.SITE_POWER.high)

_BY_RECORD: dict[str, dict[str, Quantity]] = {
    "NetworkSettings": {"terminal_radius_m": Quantity("m", 5, 2000), "detour_factor": _DETOUR},
    "DeadheadSettings": {"speed_kmh": usual.SPEED, "detour_factor": _DETOUR},
    "Vehicle": {
        "capacity": Quantity("passengers", 6, 300),
        "battery_kwh": usual.BATTERY,
        "state_of_health": Quantity("share", 0.4, 1),
        "soc_min": Quantity("share", 0, 0.7),
        "soc_max": Quantity("share", 0.4, 1),
        "charging_curve": usual.CHARGER_POWER.between(3, 2000),
        "kwh_per_km": usual.TRACTION,
        "kwh_per_min": Quantity("kWh/min", 0, 1),
        "kwh_per_passenger_km": Quantity("kWh/passenger/km", 0, 0.05),
        "kwh_per_m_climbed": Quantity("kWh/m", 0, 0.3),
        "descent_recovery": usual.SHARE,
        "heating_below_c": _THERMOSTAT.between(-60, 30),
        "cooling_above_c": _THERMOSTAT,
        "heating_kw_per_c": _CLIMATE_POWER,
        "cooling_kw_per_c": _CLIMATE_POWER,
        "diesel_l_per_km": Quantity("l/km", 0.05, 1.5),
        "cost": usual.BUS_PRICE,
    },
    "Charger": {
        "power_kw": usual.CHARGER_POWER,
        "connect_s": Quantity("s", 3, 900),
        "changeover_s": Quantity("s", 3, 1800),
        "cost": Quantity("money", 1000, 3e6),
    },
    "StationaryBattery": {"capacity_kwh": Quantity("kWh", 10, 100_000), "power_kw": usual.SITE_POWER},
    "SiteRules": {
        "existing_plugs": _PLUGS,
        "max_plugs": usual.COUNT,
        "max_buses": usual.COUNT,
        "grid_limit_kw": usual.SITE_POWER.between(10, 100_000),
        "other_load_kw": _LOAD,
        "solar_kw": _LOAD,
        "cost": Quantity("money", 1000, 2e8),
    },
    "Tariff": {
        "price_per_kwh": usual.ELECTRICITY_PRICE,
        "demand_charge_per_kw_month": Quantity("money/kW/month", 0.1, 70),
        "billing_min": Quantity("min", 1, 120),
        "co2_kg_per_kwh": usual.GRID_EMISSIONS,
    },
    "Costs": {
        "days_per_year": usual.COUNT.between(20, 366),
        "discount_rate": Quantity("share", 0, 0.25),
        "deadhead_per_km": Quantity("money/km", 0, 20),
        "diesel_per_l": Quantity("money/l", 0.1, 3.5),
        "diesel_bus_cost": usual.BUS_PRICE,
        "diesel_co2_kg_per_l": Quantity("kg/l", 0, 4),
    },
    "Demand": {
        "daily_boardings": usual.PASSENGERS.between(20, usual.PASSENGERS.high).limited_to(1e9),
        "boardings_per_km": usual.COUNT.between(0, 40).limited_to(10_000),
        "profile": Quantity("factor"),
        "ride_km": Quantity("km", 0.3, 100),
        "board_s": Quantity("s", 0.3, 30),
        "alight_s": Quantity("s", 0.3, 30),
        "doors_s": Quantity("s", 0.3, 60),
        "timed_headway_min": Quantity("min", 1, 120),
        "patience_min": Quantity("min", 3, 1440),
    },
    "Traffic": {"scale": Quantity("factor", 0.4, 4), "profile": Quantity("factor", 0.4, 4)},
    "Weather": {"temperature_c": usual.TEMPERATURE, "temperature_sd_c": Quantity("°C", 0, 15)},
    "Variability": {
        "run_time_memory_min": Quantity("min", 1, 300),
        "incidents_per_1000_km": usual.COUNT.between(0, 50).limited_to(10_000),
        "incident_min": Quantity("min", 0.5, 180),
        "boardings_dispersion": Quantity("factor", 1, 50),
        "surges_per_day": usual.COUNT.between(0, 100).limited_to(10_000),
        "surge_min": Quantity("min", 5, 1440),
        "outages_per_plug_year": usual.COUNT.between(0, 400).limited_to(100_000),
        "power_cuts_per_site_year": usual.COUNT.between(0, 800).limited_to(100_000),
        "outage_hours": Quantity("h", 0, 2000),
        "power_cut_hours": Quantity("h", 0, 24),
    },
    "Operations": {
        "min_charge_kwh": Quantity("kWh", 0, 200),
        "max_hold_min": Quantity("min", 0, 240),
        "withdraw_soc": Quantity("share", 0, 0.6),
        "spare_buses": _BUSES,
    },
    "Dispatch": {"horizon_min": Quantity("min", 15, 2880)},
    "Planning": {
        "min_layover_min": Quantity("min", 0, 45),
        "max_layover_min": Quantity("min", 5, 1440),
        "min_charge_min": Quantity("min", 0, 45),
        "charger_budget": _BUDGET,
        "effort": Quantity("factor", 0, 100),
    },
    "Reliability": {
        "target": Quantity("share", 0.3, 1),
        "late_min": Quantity("min", 0, 45),
        "on_time": usual.SHARE,
        "left_behind": usual.SHARE,
    },
    "Slots": {"slot_min": Quantity("min", 1, 120)},
    "Sizing": {"battery_cost_per_kwh": Quantity("money/kWh", 20, 3000), "cycle_life": usual.COUNT.between(100, 50_000)},
    "Connection": {"kw": usual.SITE_POWER, "annual_cost": _UPKEEP.between(1000, 2e7)},
    "Conversion": {
        "budgets": _BUDGET,
        "operating_budgets": _BUDGET.between(1000, _BUDGET.high),
        "interval_factor": Quantity("factor", 1, 5),
        "stations": _PLUGS,
        "link_cost_per_km": Quantity("money/km", 2000, 1e7),
        "link_reach_km": Quantity("km", 0, 50),
    },
    "RouteTerms": {"fleet": _BUSES, "weight": Quantity("factor"), "max_interval_min": Quantity("min", 1, 240)},
    "Transformer": {"output_kw": usual.SITE_POWER, "used_kw": _LOAD, "cost": Quantity("money", 1000, 2e8)},
}
# For the keys that are not listed above, by the last words of their names.
_BY_ENDING = {
    "lifetime_years": Quantity("years", 2, 60),
    "annual_upkeep": _UPKEEP,
    "efficiency": _EFFICIENCY,
    "cv": _CV,
    "margin": _MARGIN,
    "share": usual.SHARE,
    "share_left": usual.SHARE,
    "soc": usual.SHARE,
    "scale": usual.FACTOR,
    "factor": usual.FACTOR,
    "factors": usual.FACTOR,
    "min": usual.MINUTES.between(0, 1440),
    "s": usual.SECONDS,
    "kw": _LOAD,
}


def setting_quantity(record: type[BaseModel], name: str) -> Quantity | None:
    """Of a key's number, of each number in its list, or of the last number in each of its rows."""
    for owner in record.__mro__:
        if name in _BY_RECORD.get(owner.__name__, {}):
            return _BY_RECORD[owner.__name__][name]
    return next((quantity for ending, quantity in _BY_ENDING.items() if f"_{name}".endswith(f"_{ending}")), None)
