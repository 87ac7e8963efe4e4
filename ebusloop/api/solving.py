"""One paper model on its own input."""

import copy
import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ebusloop.api.arguments import check_arguments
from ebusloop.results.folder import Content, StrPath, check_folder, write_folder
from ebusloop.results.summary import heading
from opt.papers.instances import Solution, solve_instance
from scenarios import examples
from scenarios.config.overrides import split_key
from scenarios.errors import InputError
from scenarios.io.tables.documents import read_json

if TYPE_CHECKING:
    import polars as pl

_BUNDLED = Path(examples.__file__).parent / "instances"


def solve(
    instance: StrPath | Mapping[str, Any],
    *,
    settings: Mapping[str, object] | None = None,
    time_limit_s: float | None = None,
    out: StrPath | None = None,
) -> Solution:
    """Solve and check an instance: a JSON file, the name of a bundled one, or its contents.

    `settings` changes its keys. An infeasible instance raises nothing: see the solution's `status` and `reason`.
    """
    check_arguments(time_limit_s=time_limit_s)
    if out is not None:
        check_folder(out, with_plan=False)
    data = copy.deepcopy(dict(instance)) if isinstance(instance, Mapping) else _read(Path(instance))
    for key, value in (settings or {}).items():
        _assign(data, key, value)
    solution = solve_instance(data, "The instance" if isinstance(instance, Mapping) else str(instance), time_limit_s)
    if out is not None:
        from ebusloop.report import render_solution

        files: dict[str, Content] = {f"tables/{name}.csv": table for name, table in _tables(solution).items()}
        files |= {"summary.json": solution_summary(solution), "report.html": render_solution(solution, data)}
        write_folder(out, files)
    return solution


def solution_summary(solution: Solution) -> dict[str, Any]:
    return heading("solve") | solution.model_dump(mode="json")


def _read(path: Path) -> dict[str, Any]:
    if path.exists() or len(path.parts) != 1:
        return read_json(path)
    bundled = {file.stem: file for file in sorted(_BUNDLED.glob("*.json"))}
    if path.name not in bundled:
        raise InputError(f"There is no file {path}. These examples can be solved by name: {', '.join(bundled)}.")
    return read_json(bundled[path.name])


def _assign(data: Any, key: str, value: object) -> None:
    """Rows of a list are counted from 0, as in `options.0.max_new`."""
    *above, last = split_key(key)
    try:
        for part in above:
            data = data[int(part) if isinstance(data, list) else part]
        data[int(last) if isinstance(data, list) else last] = value
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{key} cannot be set: the instance has no such table or row.") from None


def _tables(solution: Solution) -> dict[str, "pl.DataFrame"]:
    """Each list of records. What is nested deeper is written as JSON in its cell."""
    import polars as pl

    def cells(row: dict[str, Any]) -> dict[str, Any]:
        return {
            key: json.dumps(cell, ensure_ascii=False) if isinstance(cell, dict | list) else cell
            for key, cell in row.items()
        }

    return {
        name: pl.DataFrame([cells(row) for row in rows], infer_schema_length=None)
        for name, rows in solution.model_dump(mode="json").items()
        if isinstance(rows, list) and rows and isinstance(rows[0], dict)
    }
