"""CSV files that are safe to open in a spreadsheet, and that read back exactly."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl
import polars.selectors as cs

_FORMULA = r"^'*[=+\-@\t\r]"
_PLAIN_NUMBER = r"^-\d+(\.\d+)?$"
_TYPES: dict[str, pl.DataType] = {
    "text": pl.String(),
    "integer": pl.Int64(),
    "number": pl.Float64(),
    "boolean": pl.Boolean(),
    "date": pl.Date(),
}


def plain_table(table: pl.DataFrame) -> pl.DataFrame:
    """`table` in the few column types that every output format has. Lists become text."""
    columns = []
    for name, dtype in table.schema.items():
        column = pl.col(name)
        if isinstance(dtype, pl.List):
            column = column.cast(pl.List(pl.String)).list.join("; ")
        columns.append(column.cast(_TYPES[_type_name(dtype)]))
    return table.select(columns).with_columns(cs.float().fill_nan(None))


def _type_name(dtype: pl.DataType) -> str:
    if dtype.is_numeric():
        return "integer" if dtype.is_integer() else "number"
    return next((name for name, known in _TYPES.items() if dtype == known), "text")


def column_types(table: pl.DataFrame) -> dict[str, str]:
    return {name: _type_name(dtype) for name, dtype in table.schema.items()}


def _as_text(cells: pl.Expr) -> pl.Expr:
    """An apostrophe before what a spreadsheet would take for a formula."""
    is_formula = cells.str.contains(_FORMULA) & ~cells.str.contains(_PLAIN_NUMBER)
    return pl.when(is_formula).then("'" + cells).otherwise(cells)


def write_csv(table: pl.DataFrame, path: Path) -> None:
    table = plain_table(table).with_columns(_as_text(cs.string().as_expr()).name.keep())
    header = pl.DataFrame({"name": table.columns}, {"name": pl.String}).select(_as_text(pl.col("name"))).to_series()
    table.columns = header.to_list()
    with path.open("wb") as file:
        table.write_csv(file)


def read_csv(path: Path, types: Mapping[str, str]) -> pl.DataFrame:
    """Read back what `write_csv` wrote, given its `column_types`."""
    if not types:
        return pl.DataFrame()
    schema = {name: _TYPES[kind] for name, kind in types.items()}
    rows = pl.read_csv(path.read_bytes(), infer_schema=False)
    rows.columns = list(schema)
    rows = rows.with_columns(pl.all().str.replace(r"^'('*[=+\-@\t\r])", "${1}"))
    return rows.select(
        pl.col(name) == "true" if kind == "boolean" else pl.col(name).str.to_date() if kind == "date" else pl.col(name)
        for name, kind in types.items()
    ).cast(pl.Schema(schema))
