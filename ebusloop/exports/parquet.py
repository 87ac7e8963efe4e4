"""Every table as a Parquet file, with its column types."""

from functools import partial
from pathlib import Path

import polars as pl

from ebusloop.results.folder import Content
from ebusloop.results.result import Result
from ebusloop.results.tables import plain_table


def files(result: Result) -> dict[str, Content]:
    return {f"parquet/{name}.parquet": partial(_write, table) for name, table in result.tables.items()}


def _write(table: pl.DataFrame, path: Path) -> None:
    with path.open("wb") as file:
        plain_table(table).write_parquet(file)
