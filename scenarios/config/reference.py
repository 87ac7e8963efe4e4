"""Generates docs/scenario.md's key reference and docs/schemas: `python -m scenarios.config.reference`."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from scenarios.config.equipment import BUILT_IN_CHARGERS, Charger
from scenarios.config.quantities import setting_quantity
from scenarios.config.resolved import help_text, values_of
from scenarios.config.scenario import Scenario
from scenarios.config.validation import records_under
from scenarios.io.stored.schemas import schema_files
from scenarios.io.tables.atomic import write_atomic

MARK = "<!-- Generated below this line by `python -m scenarios.config.reference`. -->\n"


def generated_files(docs: Path) -> dict[Path, str]:
    page = docs / "scenario.md"
    written_by_hand = page.read_text(encoding="utf-8").partition(MARK)[0]
    schemas = {docs / "schemas" / name: text for name, text in schema_files().items()}
    return {page: written_by_hand + MARK + key_reference(), **schemas}


def key_reference() -> str:
    tables = list(records_under(Scenario))
    first_seen: dict[object, str] = {}
    lines: list[str] = []
    for table, record in tables:
        if record in first_seen:
            continue
        first_seen[record] = table
        title = ", ".join(f"`[{name}]`" for name, other in tables if other is record) if table else "Top level"
        inner = {name.removeprefix(f"{table}.").split(".")[0] for name, _ in tables if name.startswith(table)}
        own_tables = {name for name in inner & set(record.model_fields) if not table or not help_text(record, name)}
        lines += ["", f"### {title}", "", " ".join((record.__doc__ or "").split()), ""]
        lines += _rows(record, [name for name in record.model_fields if name not in own_tables])
    return "\n".join(lines) + "\n"


def _rows(record: type[BaseModel], names: list[str]) -> Iterator[str]:
    defaults = {"Default": record.model_construct()}
    if record is Charger:
        defaults |= {f"`{name}`": charger for name, charger in BUILT_IN_CHARGERS.items()}
    values = [values_of(default) for default in defaults.values()]
    yield f"| Key | {' | '.join(defaults)} | Usual | Meaning |"
    yield "|---" * (len(defaults) + 3) + "|"
    for name in names:
        field, meaning = record.model_fields[name], help_text(record, name)
        choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        if any(isinstance(choice, str) and f"`{choice}`" not in meaning for choice in choices):
            meaning += f" One of {', '.join(f'`{choice}`' for choice in choices)}."
        blank = "required" if field.is_required() else "unset"
        quantity = setting_quantity(record, name)
        usual = quantity.range_text() if quantity and quantity.high < math.inf else ""
        cells = [f"`{name}`", *(f"`{texts[name]}`" if name in texts else blank for texts in values), usual, meaning]
        yield "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def main() -> None:
    for path, text in generated_files(Path(__file__).parents[2] / "docs").items():
        write_atomic(path, text)


if __name__ == "__main__":
    main()
