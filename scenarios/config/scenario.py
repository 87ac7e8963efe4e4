"""The scenario: everything that a user can set."""

from dataclasses import dataclass, field
from typing import Any, Literal, Self

from pydantic import Field, JsonValue, PrivateAttr, field_validator, model_validator

from scenarios.base import Frozen
from scenarios.config.conditions import Demand, Traffic, Variability, Weather
from scenarios.config.conversion import Conversion
from scenarios.config.dispatch import Dispatch
from scenarios.config.equipment import BUILT_IN_CHARGERS, Charger, Vehicle
from scenarios.config.money import Costs, Tariff
from scenarios.config.operations import Operations
from scenarios.config.planning import Loop, Planning, Reliability
from scenarios.config.service import DeadheadSettings, NetworkSettings
from scenarios.config.sites import Depot, ListedSite, SiteRules, Terminals
from scenarios.config.siting import Extension, Opportunity, Slots
from scenarios.config.sizing import Sizing
from scenarios.model.network import Note
from scenarios.units.display import UNITS, Units, UnitSystem

STOP_PREFIX = "stop:"
"""Starts the id of a site that the scenario does not list."""


Key = tuple[str | int, ...]
"""The way to a value, such as `("depots", "yard", "grid_limit_kw")`."""


@dataclass
class Reading:
    """What the values no longer show of how they were written. Scenarios are equal whatever this holds."""

    is_done: bool = field(default=False, compare=False)
    notes: dict[Key, list[Note]] = field(default_factory=dict, compare=False)
    currencies: dict[Key, str] = field(default_factory=dict, compare=False)
    """Those that tables of prices name."""

    def take(self, other: "Reading") -> None:
        self.is_done = True
        self.notes = other.notes
        self.currencies = other.currencies

    def without(self, changed: Key) -> "Reading":
        """What still holds after a key is changed."""

        def holds(key: Key) -> bool:
            return any(part not in ("*", own) for part, own in zip(changed, key, strict=False))

        notes = {key: notes for key, notes in self.notes.items() if holds(key)}
        return Reading(self.is_done, notes, {key: code for key, code in self.currencies.items() if holds(key)})


class Scenario(Frozen):
    """A bus system to plan, and the conditions that it must withstand."""

    format_version: Literal[1] = 1
    """The version of this file's format."""
    name: str | None = None
    """The title of reports. Default: the agency's name."""
    currency: str = "EUR"
    """The label on all money. Nothing is converted."""
    units: UnitSystem = "metric"
    """With `us`, pages and verdicts show miles, °F, gallons and short tons. Settings and result files stay `metric`."""
    network: NetworkSettings = NetworkSettings()
    deadhead: DeadheadSettings = DeadheadSettings()
    vehicles: dict[str, Vehicle] = Field(default={"standard": Vehicle()}, min_length=1)
    chargers: dict[str, Charger] = BUILT_IN_CHARGERS
    depots: dict[str, Depot] = Field(default={"depot": Depot()}, min_length=1)
    terminals: Terminals = Terminals()
    sites: dict[str, ListedSite] = {}
    tariff: Tariff = Tariff()
    costs: Costs = Costs()
    demand: Demand = Demand()
    traffic: Traffic = Traffic()
    weather: Weather = Weather()
    variability: Variability = Variability()
    operations: Operations = Operations()
    dispatch: Dispatch = Dispatch()
    planning: Planning = Planning()
    opportunity: Opportunity = Opportunity()
    slots: Slots = Slots()
    extension: Extension = Extension()
    sizing: Sizing = Sizing()
    conversion: Conversion = Conversion()
    reliability: Reliability = Reliability()
    loop: Loop = Loop()
    variants: dict[str, dict[str, JsonValue]] = {}
    """Named sets of changes for `ebusloop sweep`, as dotted keys."""

    _reading: Reading = PrivateAttr(default_factory=Reading)

    @property
    def reading(self) -> Reading:
        return self._reading

    @property
    def shown_units(self) -> Units:
        return UNITS[self.units]

    @field_validator("chargers", mode="wrap")
    @classmethod
    def _on_top_of_built_in_chargers(cls, given: Any, validate: Any) -> dict[str, Charger]:
        """Setting one key of a built-in type keeps its others, and they still count as assumed."""
        chargers = dict(BUILT_IN_CHARGERS)
        for name, charger in validate(given).items():
            base = chargers.get(name, charger)
            values = dict(base) | charger.model_dump(exclude_unset=True)
            chargers[name] = Charger.model_construct(charger.model_fields_set, **values)
        return chargers

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        faults = []
        tables: dict[str, SiteRules] = {"terminals": self.terminals}
        tables |= {f"depots.{name}": depot for name, depot in self.depots.items()}
        tables |= {f"sites.{name}": site for name, site in self.sites.items()}
        for key, rules in tables.items():
            for charger in sorted({rules.charger, *rules.existing} - set(self.chargers)):
                faults.append(f"{key} names the charger {charger!r}, but there are only {', '.join(self.chargers)}")
        named = {
            "opportunity.charger": {self.opportunity.charger},
            "slots.chargers": set(self.slots.chargers),
            "sizing.chargers": set(self.sizing.chargers),
        }
        faults += [
            f"{key} names the charger {charger!r}, but there are only {', '.join(self.chargers)}"
            for key, chargers in named.items()
            for charger in sorted(chargers - set(self.chargers))
        ]
        faults += [f"{name!r} is both a depot and a site" for name in self.depots if name in self.sites]
        for name in (*self.depots, *self.sites):
            if name.startswith(STOP_PREFIX):
                faults.append(f"the name {name!r} may not start with {STOP_PREFIX!r}")
        if len(self.depots) > 1:
            faults += [
                f"depots.{name} needs a `stop`, or `lat` and `lon`, as there are several depots"
                for name, depot in self.depots.items()
                if not depot.is_located
            ]
        if faults:
            raise ValueError("; ".join(faults))
        return self
