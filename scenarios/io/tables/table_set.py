"""Named tables that travel together: the files of a folder or zip, a workbook's sheets, or one file alone."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from scenarios.errors import InputError
from scenarios.io.tables import limits
from scenarios.io.tables.archive import Archive
from scenarios.io.tables.columns import Column, plain
from scenarios.io.tables.tables import Table, is_workbook, parse_table
from scenarios.io.tables.text import read_bytes
from scenarios.io.tables.workbooks import Workbook

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


class TableSet:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._data = None if path.is_dir() else read_bytes(path, limits.UNPACKED_BYTES)
        self._archive = None
        self._is_workbook = self._data is not None and is_workbook(self._data, str(path))
        self._sheets: dict[str, str | None] = {plain(path.stem): None}
        if self._data is not None and self._is_workbook:
            self._sheets = {plain(sheet): sheet for sheet in Workbook(self._data, str(path)).sheet_names}
        elif self._data is None or self._data.startswith(b"PK\x03\x04"):
            self._archive = Archive(path, self._data)
            self._sheets = {plain(name): member for name, member in self._archive.tables().items()}

    @property
    def names(self) -> list[str]:
        """In lower case, without extension or punctuation."""
        return sorted(self._sheets)

    @property
    def names_are_free(self) -> bool:
        """Whether a table may be called anything, as a single file or a workbook's `Sheet1` is."""
        return self._is_workbook or len(self._sheets) == 1

    def has_columns(self, name: str, columns: Sequence[Column]) -> set[str]:
        """Which of the columns a table has."""
        optional = [replace(column, kind="text", need="nothing") for column in columns]
        try:
            return set(self._parse(name, optional).present)
        except InputError:
            if len(self._sheets) == 1:
                raise
            return set()  # Such as the empty sheets of a new workbook.

    def read(self, name: str, columns: Sequence[Column]) -> Table:
        table = self._parse(name, columns)
        if table.faults:
            raise InputError(*table.faults)
        return table

    def _parse(self, name: str, columns: Sequence[Column]) -> Table:
        if self._archive is None:
            return parse_table(self._data or b"", str(self.path), columns, sheet=self._sheets[name])
        member = self._sheets[name] or ""
        return parse_table(self._archive.read(member), f"{self.path / member}", columns)
