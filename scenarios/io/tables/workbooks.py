"""A workbook's sheets as grids of text.

The library that reads them builds a sheet's whole rectangle in memory, and gives a blank for a cell such as `#N/A`. So
each sheet is surveyed first, for its size and its error cells.
"""

import html
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from xml.etree import ElementTree

import fastexcel
import polars as pl

from scenarios.errors import InputError
from scenarios.io.tables import limits
from scenarios.io.tables.archive import DAMAGE, Archive
from scenarios.io.tables.text import refuse_above
from scenarios.units.spellings import is_unit

OLD_EXCEL = b"\xd0\xcf\x11\xe0"

_CHUNK_BYTES = 2**24
_ROW_END = re.compile(rb"(?s).*</(?:\w+:)?row>")
_FILLED_CELL = r"<(?:\w+:)?c\s[^>]*[^/]><[^/]"
_ADDRESS = r"""\sr=["']([A-Z]+)(\d+)["']"""
_ERROR_CELL = re.compile(rb"""<(?:\w+:)?c\s(?=[^>]*\bt=["']e["'])([^>]*[^/])>(.*?)</(?:\w+:)?c>""", re.DOTALL)
_UNCALCULATED_CELL = re.compile(rb"""<c\s(?![^>]*t=["']str)([^>]*[^/])><f[^>]*>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>""")
_FORMAT_WITH_UNIT = re.compile(r'(?:General|[#0,.]*[#0])((?:"[^"]*"|\\.| )+)')
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


@dataclass
class _Survey:
    """Rows and columns count from 0, and only cells with content count."""

    first_column: int | None = None
    last_column: int = -1
    last_row: int = -1
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    """What the spreadsheet shows, by row and column."""
    units: dict[tuple[int, int], str] = field(default_factory=dict)
    """Those that a number's format shows after it."""

    def include(self, row: int, first_column: int, last_column: int) -> None:
        self.first_column = first_column if self.first_column is None else min(self.first_column, first_column)
        self.last_column = max(self.last_column, last_column)
        self.last_row = max(self.last_row, row)

    def refuse_if_too_large(self, source: str) -> None:
        width = self.last_column + 1 - (self.first_column or 0)
        if width > limits.COLUMNS:
            size = f"{width:,} columns; the limit is {limits.COLUMNS:,}"
        elif width * (self.last_row + 1) > limits.SHEET_CELLS:
            size = f"{width * (self.last_row + 1):,} cells; the limit is {limits.SHEET_CELLS:,}"
        else:
            return
        raise InputError(
            f"{source} reaches to column {_letters(self.last_column)} and row {self.last_row + 1:,}, which makes "
            f"{size}. Delete any stray cell far from the table, or save the table as CSV."
        )


@dataclass(frozen=True)
class Sheet:
    grid: pl.DataFrame
    """Every row from the sheet's first, with errors such as `#N/A` as their text."""
    _units: dict[int, dict[int, str]]

    def with_units(self, column: int) -> pl.Series:
        """A column as it is shown, where a format such as `0.0 "miles"` puts a unit after its numbers."""
        texts = self.grid.to_series(column)
        return _with_texts(texts, {row: f"{texts[row]} {unit}" for row, unit in self._units.get(column, {}).items()})


class Workbook:
    def __init__(self, data: bytes, source: str) -> None:
        self.source = source
        self._data = data
        self._members: list[str] = []
        self._ods_surveys: dict[str, _Survey] = {}
        if data.startswith(b"PK"):
            archive = Archive(Path(source), data)
            refuse_above(archive.unpacked_bytes(), limits.WORKBOOK_BYTES, f"{source}, unpacked,")
            self._members = archive.members
        with self._reading():
            if "content.xml" in self._members:  # These are read whole when they are opened.
                self._ods_surveys = self._survey_ods()
            self._book = fastexcel.read_excel(data)
        self.sheet_names = self._book.sheet_names

    def source_of(self, sheet: str) -> str:
        return f"{self.source}, sheet {sheet}" if len(self.sheet_names) > 1 else self.source

    def sheet(self, sheet: str) -> Sheet:
        with self._reading():
            survey = self._ods_surveys.get(sheet) or self._survey_xlsx(sheet)
            survey.refuse_if_too_large(self.source_of(sheet))
            grid = self._book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string").to_polars()
        first_column = _first_column(grid, survey)
        errors = _by_column(survey.errors, grid, first_column)
        grid = grid.with_columns(_with_texts(grid.to_series(at).cast(pl.String), texts) for at, texts in errors.items())
        return Sheet(grid, _by_column(survey.units, grid, first_column))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (fastexcel.FastExcelError, ElementTree.ParseError, KeyError, *DAMAGE) as error:
            raise InputError(f"Cannot read the workbook {self.source}: {str(error).splitlines()[0]}.") from None

    @cached_property
    def _packed(self) -> zipfile.ZipFile:
        return zipfile.ZipFile(io.BytesIO(self._data))

    @cached_property
    def _xlsx_members(self) -> dict[str, str]:
        """The file that holds each sheet."""
        if "xl/workbook.xml" not in self._members:
            return {}
        links = ElementTree.fromstring(self._packed.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        members = {}
        for sheet in ElementTree.fromstring(self._packed.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            members[sheet.get("name", "")] = posixpath.normpath(posixpath.join("/xl", targets.get(link, "")))[1:]
        return {name: member for name, member in members.items() if member in self._members}

    @cached_property
    def _xlsx_units(self) -> dict[str, str]:
        """By the number of a cell's style."""
        if "xl/styles.xml" not in self._members:
            return {}
        styles = ElementTree.fromstring(self._packed.read("xl/styles.xml"))
        units = {}
        for number_format in styles.iterfind("{*}numFmts/{*}numFmt"):
            match = _FORMAT_WITH_UNIT.fullmatch(number_format.get("formatCode", "").split(";")[0])
            unit = re.sub(r'["\\]', "", match[1]).strip() if match else ""
            if is_unit(unit):
                units[number_format.get("numFmtId")] = unit
        formats = [style.get("numFmtId") for style in styles.iterfind("{*}cellXfs/{*}xf")]
        return {str(number): units[used] for number, used in enumerate(formats) if used in units}

    def _survey_xlsx(self, sheet: str) -> _Survey:
        survey = _Survey()
        if sheet not in self._xlsx_members:
            return survey
        with self._packed.open(self._xlsx_members[sheet]) as file:
            rest = b""
            while chunk := file.read(_CHUNK_BYTES):
                text = rest + chunk
                whole_rows = _ROW_END.match(text)
                end = whole_rows.end() if whole_rows else 0
                _survey_xlsx_rows(text[:end], self._xlsx_units, survey)
                rest = text[end:]
        return survey

    def _survey_ods(self) -> dict[str, _Survey]:
        surveys = {}
        survey = _Survey()
        row = 0
        with self._packed.open("content.xml") as file:
            for _, element in ElementTree.iterparse(file):
                if element.tag == f"{_ODS}table-row":
                    repeats = int(element.get(f"{_ODS}number-rows-repeated", 1))
                    _survey_ods_row(element, range(row, row + repeats), survey)
                    row += repeats
                    element.clear()
                elif element.tag == f"{_ODS}table":
                    name = element.get(f"{_ODS}name", "")
                    survey.refuse_if_too_large(f"{self.source}, sheet {name},")
                    surveys[name] = survey
                    survey = _Survey()
                    row = 0
        return surveys


def hides_errors(data: bytes, source: str) -> bool:
    """The binary formats, .xls and .xlsb, are not surveyed."""
    return data.startswith(OLD_EXCEL) or "xl/workbook.bin" in Archive(Path(source), data).members


def _survey_xlsx_rows(text: bytes, units: dict[str, str], survey: _Survey) -> None:
    cells = pl.Series([text.decode(errors="replace")]).str.extract_all(_FILLED_CELL)[0]
    addresses = cells.str.extract_groups(_ADDRESS).struct.unnest().drop_nulls()
    if len(addresses):
        columns = [_column_number(letters) for letters in addresses["1"].unique()]
        last_row = addresses.select(pl.col("2").cast(pl.Float64).max()).item()
        survey.include(int(last_row) - 1, min(columns), max(columns))
    if units:
        numbers = cells.filter(~cells.str.contains(r"""\st=["'][^n]"""))
        styled = numbers.str.extract_groups(_ADDRESS).struct.unnest()
        styled = styled.with_columns(unit=numbers.str.extract(r"""\ss=["'](\d+)""").replace_strict(units, default=None))
        for letters, row, unit in styled.drop_nulls().rows():
            survey.units[int(row) - 1, _column_number(letters)] = unit
    shown = []
    if b'"e"' in text or b"'e'" in text:
        for tag, content in _ERROR_CELL.findall(text):
            error = re.search(rb"v>(#[^<]*)<", content)
            shown.append((tag, error[1] if error else b"#N/A"))
    if b"</f>" in text:  # A program that wrote a formula may have left it to the spreadsheet to work out.
        shown += [(tag, b"=" + formula) for tag, formula in _UNCALCULATED_CELL.findall(text)]
    for tag, error_text in shown:
        if address := re.search(_ADDRESS, f" {tag.decode()}"):
            survey.errors[int(address[2]) - 1, _column_number(address[1])] = html.unescape(error_text.decode())


def _survey_ods_row(element: ElementTree.Element, rows: range, survey: _Survey) -> None:
    column = 0
    for cell in element:
        repeats = int(cell.get(f"{_ODS}number-columns-repeated", 1))
        if any(key.endswith("}value-type") for key in cell.attrib):
            survey.include(rows[-1], column, column + repeats - 1)
        if cell.get(_ODS_TYPE) == "error" and len(rows) * repeats <= limits.COLUMNS:
            text = "".join(cell.itertext()).strip() or "#N/A"
            survey.errors |= {(row, column + step): text for row in rows for step in range(repeats)}
        column += repeats


def _first_column(grid: pl.DataFrame, survey: _Survey) -> int:
    """The grid starts at the first column with a value, which a formula that was never worked out is not."""
    first_column = survey.first_column or 0
    if any(column == first_column for _, column in survey.errors):
        return max(first_column, survey.last_column + 1 - grid.width)
    return first_column


def _by_column(cells: dict[tuple[int, int], str], grid: pl.DataFrame, first_column: int) -> dict[int, dict[int, str]]:
    columns: dict[int, dict[int, str]] = {}
    for (row, column), text in cells.items():
        if row < grid.height and 0 <= column - first_column < grid.width:
            columns.setdefault(column - first_column, {})[row] = text
    return columns


def _with_texts(texts: pl.Series, by_row: dict[int, str]) -> pl.Series:
    return texts.clone().scatter(list(by_row), list(by_row.values())) if by_row else texts


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters:
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
