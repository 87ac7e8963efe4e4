"""Converting a diesel fleet within yearly budgets."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

import polars as pl

from ebusloop.api.arguments import check_arguments
from ebusloop.api.loading import Source, load
from ebusloop.results.folder import StrPath
from ebusloop.results.result import Result, plan_result
from opt.strategies.convert.conversion import convert_fleet
from opt.strategies.convert.outcome import Conversion
from scenarios.base import Progress, no_progress


def convert(
    source: Source = None,
    *,
    budgets: float | Sequence[float] | None = None,
    time_limit_s: float | None = None,
    out: StrPath | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Choose, year by year, which routes get which electric buses and chargers. `budgets` has each year's capital.

    The result holds the mixed scenario after the last year and a plan for it, which `simulate` and `timetable` take.
    The choices are in `summary["conversion"]` and in the tables whose names start with `conversion_`.
    """
    check_arguments(time_limit_s=time_limit_s, out=out)
    amounts = [budgets] if isinstance(budgets, Real | int | float) else budgets
    world = load(source, settings=None if amounts is None else {"conversion.budgets": list(amounts)})
    converted, plan, conversion = convert_fleet(world, time_limit_s, progress)
    result = plan_result("convert", converted, plan)
    block = conversion.model_dump(mode="json", exclude={"solution": {"gap"}})
    result = replace(result, tables={**result.tables, **_tables(conversion)}, extras={"conversion": block})
    if out is not None:
        progress("Writing the report")
        result.save(out)
    return result


def _tables(conversion: Conversion) -> dict[str, pl.DataFrame]:
    solution = conversion.solution
    rows = {
        "years": [
            year.model_dump() | {"capital_budget": budget.capital, "operating_budget": budget.operating}
            for year, budget in zip(solution.years, conversion.budgets, strict=True)
        ],
        "routes": [
            route.model_dump()
            | {
                "fleet": ",".join(f"{name}={count}" for name, count in route.fleet.items()),
                "charges_at": "; ".join(route.charges_at),
            }
            for route in conversion.routes
        ],
        "sites": [site.model_dump() for site in conversion.sites],
        **{
            name: [row.model_dump() for row in getattr(solution, name)]
            for name in ("purchases", "charging_stops", "stations", "links", "transformers")
        },
    }
    return {
        f"conversion_{name}": pl.DataFrame(table, infer_schema_length=None) for name, table in rows.items() if table
    }
