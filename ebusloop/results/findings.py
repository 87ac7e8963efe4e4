"""The folder that `ebusloop check --out` writes."""

from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

import polars as pl

from ebusloop.report.pages.check import check_page
from ebusloop.report.shell import render
from ebusloop.results.folder import StrPath, write_folder
from scenarios.model.world import World

_COLUMNS = dict.fromkeys(("kind", "finding", "column", "id", "file"), pl.String()) | {"row": pl.Int64()}


def write_findings(out: StrPath, world: World, summary: Mapping[str, Any]) -> None:
    rows = [
        (finding.note.kind, finding.title, finding.key or None, id_, finding.file or None, row)
        for finding in world.network.findings
        for id_, row in zip_longest(finding.ids, finding.rows)
    ]
    table = pl.DataFrame(rows, _COLUMNS, orient="row")
    write_folder(
        out, {"report.html": render(check_page(world, summary)), "findings.csv": table, "summary.json": summary}
    )
