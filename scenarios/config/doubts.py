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
from scenarios.units.spellings import is_same_currency

# The usual prices hold for these. In another currency, a price may be any number of times as large.
_LIKE_THE_EURO = ("EUR", "€", "USD", "$", "GBP", "£", "CHF", "CAD", "AUD", "NZD", "SGD")


def scenario_notes(scenario: Scenario) -> list[Note]:
    """What was noticed while the scenario was read, and the doubts about its values."""
    reading = scenario.reading
    texts = [*_unusual_values(scenario, (), scenario.currency), *_names_alike(scenario)]
    texts += [
        f"The table of {dotted(key)} is in {written}, but the scenario's currency is {scenario.currency}. Nothing is "
        "converted: set `currency`, and give every price in it."
        for key, written in reading.currencies.items()
        if not is_same_currency(written, scenario.currency)
    ]
    read = [note for notes in reading.notes.values() for note in notes]
    return [*read, *(Note(kind="warning", text=text) for text in texts)]


def _unusual_values(value: Any, key: Key, currency: str) -> Iterator[str]:
    if isinstance(value, BaseModel):
        for name, inner in value:
            if name in value.model_fields_set and name != "variants":
                yield from _unusual_setting(type(value), (*key, name), inner, currency)
                yield from _unusual_values(inner, (*key, name), currency)
    elif isinstance(value, dict | tuple):
        for name, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _unusual_values(inner, (*key, name), currency)


def _unusual_setting(record: type[BaseModel], key: Key, value: Any, currency: str) -> Iterator[str]:
    quantity = setting_quantity(record, str(key[-1]))
    if quantity is None:
        return
    if quantity.is_money and currency.strip().upper() not in _LIKE_THE_EURO:
        quantity = replace(quantity, high=math.inf)
    numbers = _numbers_in(value)
    if is_step_table(record.model_fields[str(key[-1])].rebuild_annotation()):
        # A price or a load may be next to nothing for part of the day.
        numbers = [max(numbers, key=abs)] if numbers else []
    if unusual := [number for number in numbers if not quantity.is_usual(number)]:
        is_dear = quantity.is_money and abs(unusual[0]) > quantity.high
        advice = " If it is in another currency, set `currency`." if is_dear else ""
        yield f"{dotted(key)}: {quantity.doubt(unusual[0], currency)}{advice}"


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
    if text := _bare_time_doubt(_times_in(value, annotation)):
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


def _bare_time_doubt(times: Sequence[Any]) -> str | None:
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
