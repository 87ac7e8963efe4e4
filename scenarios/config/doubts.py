"""Settings that are allowed but can hardly be meant. Each is questioned, and used as it stands."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

from pydantic import BaseModel

from scenarios.config.conditions import Period
from scenarios.config.quantities import setting_quantity
from scenarios.config.scenario import Key, Scenario
from scenarios.config.validation import alternatives, annotation_at, dotted, record_in
from scenarios.io.tables.names import folded
from scenarios.model.network import Note
from scenarios.model.steps import Minute, clock, is_step_table
from scenarios.units.quantities import Quantity
from scenarios.units.spellings import is_same_currency

# The usual prices hold for these. In another currency, a price may be any number of times as large.
_LIKE_THE_EURO = ("EUR", "€", "USD", "$", "GBP", "£", "CHF", "CAD", "AUD", "NZD", "SGD")


def scenario_notes(scenario: Scenario) -> list[Note]:
    """What was noticed while the scenario was read, and the doubts about its values."""
    reading = scenario.reading
    texts = [*_unusual_values(scenario), *_names_alike(scenario)]
    texts += [
        f"The table of {dotted(key)} is in {written}, but the scenario's currency is {scenario.currency}. Nothing is "
        "converted: set `currency`, and give every price in it."
        for key, written in reading.currencies.items()
        if not is_same_currency(written, scenario.currency)
    ]
    read = [note for notes in reading.notes.values() for note in notes]
    return [*read, *(Note(kind="warning", text=text) for text in texts)]


def beyond_limits(scenario: Scenario) -> Iterator[str]:
    """Faults, not doubts."""
    for key, quantity, numbers in _measured_settings(scenario):
        if (largest := max(numbers)) > quantity.limit:
            yield f"{dotted(key)}: is {quantity.text(largest)}; the limit is {quantity.text(quantity.limit)}."


def _unusual_values(scenario: Scenario) -> Iterator[str]:
    currency = scenario.currency
    for key, quantity, numbers in _measured_settings(scenario):
        if quantity.is_money and currency.strip().upper() not in _LIKE_THE_EURO:
            quantity = replace(quantity, high=math.inf)
        if unusual := [number for number in numbers if not quantity.is_usual(number)]:
            is_dear = quantity.is_money and abs(unusual[0]) > quantity.high
            advice = " If it is in another currency, set `currency`." if is_dear else ""
            yield f"{dotted(key)}: {quantity.doubt(unusual[0], currency)}{advice}"


def _measured_settings(value: Any, key: Key = ()) -> Iterator[tuple[Key, Quantity, list[float]]]:
    """Each key that the user gave numbers for."""
    if isinstance(value, dict | tuple):
        for part, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _measured_settings(inner, (*key, part))
    if not isinstance(value, BaseModel):
        return
    record = type(value)
    for name, inner in value:
        if name not in value.model_fields_set or name == "variants":
            continue
        yield from _measured_settings(inner, (*key, name))
        quantity = setting_quantity(record, name)
        if quantity and (numbers := _numbers_in(inner)):
            if is_step_table(record.model_fields[name].rebuild_annotation()):
                # A price or a load may be next to nothing for part of the day.
                numbers = [max(numbers, key=abs)]
            yield (*key, name), quantity, numbers


def _numbers_in(value: Any) -> list[float]:
    if isinstance(value, dict):
        value = tuple(value.values())
    items = value if isinstance(value, tuple) else (value,)
    last = (item[-1] if isinstance(item, tuple) and item else item for item in items)
    return [number for number in last if type(number) in (int, float)]


def _names_alike(scenario: Scenario) -> Iterator[str]:
    tables = {
        "vehicle types": list(scenario.vehicles),
        "charger types": list(scenario.chargers),
        "depots or sites": [*scenario.depots, *scenario.sites],
    }
    for what, names in tables.items():
        alike: dict[str, list[str]] = {}
        for name in names:
            alike.setdefault(folded(name), []).append(name)
        for one, other in (pair for spellings in alike.values() for pair in combinations(spellings, 2)):
            yield f"{one!r} and {other!r} are two {what}. If they are meant to be one, spell them alike."


def bare_time_notes(value: Any, key: Key = ()) -> dict[Key, list[Note]]:
    """A number is minutes after midnight, which 7 and 1730 seldom mean. `value` is as the user wrote it."""
    annotation = annotation_at(Scenario, key)
    if text := bare_time_doubt(_times_in(value, annotation)):
        return {key: [Note(kind="warning", text=f"{dotted(key)}: {text}")]}
    if annotation is None or not isinstance(value, Mapping | list | tuple):
        return {}
    parts = value.items() if isinstance(value, Mapping) else enumerate(value)
    return {at: notes for name, inner in parts for at, notes in bare_time_notes(inner, (*key, name)).items()}


def _times_in(value: Any, annotation: Any) -> Sequence[Any]:
    record = record_in(annotation)
    if isinstance(value, Mapping) and record is not None and issubclass(record, Period):
        return [value[name] for name in ("start", "end") if name in value]
    if not isinstance(value, list | tuple):
        return []
    if is_step_table(annotation):
        return [row[0] for row in value if isinstance(row, list | tuple) and row]
    return value if alternatives(annotation) == [tuple[Minute, Minute]] else []


def bare_time_doubt(times: Sequence[Any]) -> str | None:
    bare = [time for time in times if type(time) in (int, float) and 0 < time < math.inf]
    if not bare:
        return None
    if max(bare) <= 24:
        time = bare[0]
        hundredths = round(time % 1 * 100)
        meant_s = int(time) * 3600 + hundredths * 60 if hundredths in (15, 30, 45) else time * 3600
    elif all(time % 100 in (0, 15, 30, 45) and 100 <= time <= 2400 for time in bare) and (
        odd := [time for time in bare if time % 15 or time > 1440]
    ):
        time = odd[0]
        meant_s = time // 100 * 3600 + time % 100 * 60
    else:
        return None
    return (
        f"a time that is a number counts minutes after midnight, so {time:g} is {clock(time * 60)}. "
        f'If you mean {clock(meant_s)}, write "{clock(meant_s)}", in quotes.'
    )
