"""JSON Schemas of the scenario and the plan."""

import json
from typing import Any

from pydantic import BaseModel

from scenarios.config.scenario import Scenario
from scenarios.config.validation import records_under
from scenarios.model.steps import Minute, is_step_table
from scenarios.plan.plan import Plan

_TIME_OF_DAY = {
    "anyOf": [{"type": "number", "minimum": 0}, {"type": "string", "pattern": r"^\d{1,2}:[0-5]\d(:[0-5]\d)?$"}]
}


def schema_files() -> dict[str, str]:
    return {
        f"{name}.schema.json": json.dumps(schema, indent=1, ensure_ascii=False) + "\n"
        for name, schema in (("scenario", scenario_schema()), ("plan", plan_schema()))
    }


def plan_schema() -> dict[str, Any]:
    schema = _schema(Plan)
    return schema | {"required": ["format_version", *schema["required"]]}


def scenario_schema() -> dict[str, Any]:
    """Pydantic describes values as they are held; this adds the other ways in which a file may write them."""
    schema = _schema(Scenario)
    for record in {record for _, record in records_under(Scenario)} - {Scenario}:
        for name, field in record.model_fields.items():
            described, annotation = schema["$defs"][record.__name__]["properties"][name], field.rebuild_annotation()
            if forms := _written_forms(annotation):
                kept = {key: described[key] for key in ("title", "description", "default") if key in described}
                described.clear()
                described |= kept | {"anyOf": [*forms, *([{"type": "null"}] if field.default is None else [])]}
    return schema


def _written_forms(annotation: Any) -> list[dict[str, Any]]:
    def pair(second: dict[str, Any]) -> dict[str, Any]:
        return {"type": "array", "prefixItems": [_TIME_OF_DAY, second], "minItems": 2, "maxItems": 2}

    if is_step_table(annotation):
        rows = {"type": "array", "items": pair({"type": "number"}), "minItems": 1}
        return [{"type": "number"}, rows, {"type": "string", "description": "A CSV or Excel file."}]
    if annotation in (Minute, Minute | None):
        return [_TIME_OF_DAY]
    return [pair(_TIME_OF_DAY)] if annotation in (tuple[Minute, Minute], tuple[Minute, Minute] | None) else []


def _schema(record: type[BaseModel]) -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **record.model_json_schema()}
