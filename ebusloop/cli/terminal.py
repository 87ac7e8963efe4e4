"""What commands print: the verdict or JSON on standard output, all else on standard error.

Text is never read as markup, and control characters in it are shown as `?`.
"""

import logging
import re
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer
from rich.console import Console, Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from scenarios.base import Progress
    from scenarios.model.network import Note

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_NUMBER = re.compile(r"[-+±−]?[\d.,]+ ?%?|-?")
_LINE_PADDING = re.compile(r" +$", re.MULTILINE)
_LOG_EVERY_S = 10
_PIPE_WIDTH = 120


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    return console


def text(value: object, style: str = "") -> Text:
    return Text(_CONTROL.sub("?", str(value)), style=style, overflow="fold")


def money(amount: float, currency: str) -> str:
    return f"{amount:,.0f} {currency}"


def counted(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def facts(title: str, rows: Iterable[tuple[str, object]], style: str = "bold") -> RenderableType:
    """A heading over labelled lines."""
    grid = Table.grid(padding=(0, 2))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for label, value in rows:
        grid.add_row(text(label, "cyan"), text(value))
    return Group(text(title, style), Padding.indent(grid, 2))


def table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> RenderableType:
    """Columns of numbers are aligned right."""
    cells = [["-" if cell is None else str(cell) for cell in row] for row in rows]
    grid = Table(box=None, pad_edge=False, header_style="cyan")
    for column, name in enumerate(header):
        numeric = all(_NUMBER.fullmatch(row[column]) for row in cells)
        grid.add_column(text(name), justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        grid.add_row(*map(text, row))
    return Group(*([text(title, "bold")] if title else []), Padding.indent(grid, 2))


def notes_block(notes: Iterable["Note"]) -> RenderableType:
    return facts("While reading", [(note.kind.capitalize(), _counted_text(note)) for note in notes])


def pass_on(notes: Iterable["Note"]) -> None:
    """Show what was left out or looks wrong; repairs and assumptions are for `check` and the report."""
    for note in notes:
        if note.kind in ("warning", "dropped"):
            warn(f"left out: {_counted_text(note)}" if note.kind == "dropped" else _counted_text(note))


def _counted_text(note: "Note") -> str:
    return note.text if note.count is None else f"{note.count:,} × {note.text}"


def warn(message: str) -> None:
    _console(stderr=True).print(text(f"Warning: {message}", "yellow"), soft_wrap=True)


def complain(message: str) -> None:
    _console(stderr=True).print(text(message, "red"), soft_wrap=True)


def print_json(summary: Mapping[str, Any]) -> None:
    from ebusloop.results.folder import json_text

    print(json_text(summary, ensure_ascii=True), end="", flush=True)


def finish(summary: Mapping[str, Any], as_json: bool, *verdict: RenderableType, status: int = 0) -> None:
    """End a command with its verdict, or with its summary alone. A plain string is never wrapped, so paths survive."""
    if as_json:
        print_json(summary)
    else:
        console = _console()
        with console.capture() as captured:
            for number, part in enumerate(verdict):
                if number:
                    console.print()
                console.print(text(part) if isinstance(part, str) else part, soft_wrap=isinstance(part, str))
        typer.echo(_LINE_PADDING.sub("", captured.get()), nl=False, color=True)
    if status:
        raise typer.Exit(status)


@contextmanager
def progress_bars() -> Iterator["Progress"]:
    """A bar on a terminal, and an occasional line in a log. Logged warnings are shown meanwhile."""
    console, handler = _console(stderr=True), _Warnings(logging.WARNING)
    logging.getLogger().addHandler(handler)
    try:
        if console.is_terminal and not console.is_dumb_terminal:
            with _live_bar(console) as progress:
                yield progress
        else:
            yield _ProgressLog(console)
    finally:
        logging.getLogger().removeHandler(handler)


@contextmanager
def _live_bar(console: Console) -> Iterator["Progress"]:
    from rich import progress as bars

    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TextColumn("{task.fields[count]}", markup=False),
        bars.TimeElapsedColumn(),
    )
    started_s = time.monotonic()
    with bars.Progress(*columns, console=console, transient=True, refresh_per_second=5) as display:
        display.add_task("Starting", total=None, count="")
        (bar,) = display.tasks

        def progress(task: str, done: int = 0, total: int | None = None) -> None:
            # `update` cannot take a bar back to an unknown total, and stops the clock of a full one.
            bar.description, bar.completed, bar.total, bar.start_time = text(task).plain, done, total, started_s
            bar.fields["count"] = _count(done, total)

        yield progress


def _count(done: int, total: int | None) -> str:
    return f"{done:,}/{total:,}" if total else ""


class _ProgressLog:
    def __init__(self, console: Console) -> None:
        self._console = console
        self._started_s = self._logged_s = time.monotonic()
        self._seen: set[str] = set()

    def __call__(self, task: str, done: int = 0, total: int | None = None) -> None:
        now_s = time.monotonic()
        if task not in self._seen or now_s - self._logged_s >= _LOG_EVERY_S:
            self._seen.add(task)
            self._logged_s = now_s
            line = f"[{now_s - self._started_s:4.0f} s] {task} {_count(done, total) if done else ''}"
            self._console.print(text(line.rstrip()), soft_wrap=True)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(record.getMessage())
