"""`ebusloop solve`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import RenderableType

import ebusloop
from ebusloop.cli import options
from ebusloop.cli.failures import Exit
from ebusloop.cli.terminal import facts, finish, progress_bars, table

_Instance = Annotated[
    Path,
    typer.Argument(metavar="INSTANCE", help="A JSON file whose `model` key names the model, or an example's name."),
]
_Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Also write a report and tables here.")]
_Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the instance. Repeatable.")
]

_FINDINGS = {
    "optimal": ("proven optimal", "bold green"),
    "feasible": ("a solution, not proven optimal", "bold yellow"),
    "infeasible": ("proven infeasible", "bold red"),
    "no_solution": ("no solution was found, though one may exist", "bold red"),
}
_MOST_ROWS = 12
_MOST_ITEMS = 30


def command(
    instance: _Instance,
    out: _Out = None,
    time_limit_s: options.TimeLimit = None,
    assignments: _Set = None,
    as_json: options.Json = False,
) -> None:
    """Solve one paper model on its own input.

    The models are opportunity, slots, extension, joint, depot, fleet and timetable. Every solution is checked
    without a solver before it is shown.
    """
    with progress_bars() as progress:
        progress("Solving")
        from ebusloop.api.solving import solution_summary

        settings = options.parse_settings(assignments)
        solution = ebusloop.solve(instance, settings=settings, time_limit_s=time_limit_s, out=out)
    decisions = solution.model_dump(mode="json")
    where = [] if out is None else [f"Report: {out / 'report.html'}"]
    status = Exit.DONE if solution.status in ("optimal", "feasible") else Exit.NO_PLAN
    finish(solution_summary(solution), as_json, *_verdict(decisions), *where, status=status)


def _verdict(solution: dict[str, Any]) -> Iterator[RenderableType]:
    finding, style = _FINDINGS[solution.pop("status")]
    model = solution.pop("model")
    tables = {name: rows for name, rows in solution.items() if _is_table(rows)}
    figures = [(name, value) for name, value in solution.items() if name not in tables and value not in (None, [], {})]
    yield facts(f"{model}: {finding}", [(_title(name), _figure(name, value)) for name, value in figures], style)
    left_out = []
    for name, rows in tables.items():
        if "chosen_point" in solution and name != "front":
            rows = [row for row in rows if row.get("point") in (None, solution["chosen_point"])]
        if len(rows) > _MOST_ROWS:
            left_out.append(f"{name} ({len(rows):,} rows)")
        elif rows:
            header = [column for column in rows[0] if any(row[column] is not None for row in rows)]
            yield table(header, [[_figure(column, row[column]) for column in header] for row in rows], _title(name))
    if left_out:
        yield f"Too long to show: {', '.join(left_out)}. Use --out or --json."


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], Mapping)


def _title(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _figure(name: str, value: Any) -> str:
    match value:
        case None:
            return "-"
        case bool():
            return "yes" if value else "no"
        case float() if name == "gap":
            return f"{value:.2%}"
        case float():
            return f"{value:,.{2 if abs(value) >= 10 else 4}f}".rstrip("0").rstrip(".")
        case dict():
            return ", ".join(f"{key} {_figure(key, part)}" for key, part in value.items() if part is not None)
        case list() if _is_table(value):
            return str(len(value))
        case list():
            more = f" and {len(value) - _MOST_ITEMS:,} more" if len(value) > _MOST_ITEMS else ""
            return ", ".join(_figure(name, part) for part in value[:_MOST_ITEMS]) + more
    return str(value)
