"""Turns a `Page` into one HTML file that needs nothing else."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from importlib import metadata
from typing import ParamSpec

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from ebusloop.report.blocks import Block, Chart, Findings, Page, Verdict
from ebusloop.report.faults import drawn, fault_note
from ebusloop.report.theme import CONFIG, TEMPLATE

_Arguments = ParamSpec("_Arguments")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("ebusloop.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    environment.tests["findings"] = lambda block: isinstance(block, Findings)
    environment.globals |= {"theme": {"template": TEMPLATE, "config": CONFIG}, "plotly": Markup(get_plotlyjs())}
    return environment


def render(page: Page) -> str:
    try:
        return _filled(page)
    except (TypeError, ValueError):  # Some chart holds a value that JSON has no form for.
        sections = [section and replace(section, blocks=_writable(section.blocks)) for section in page.sections]
        verdict = replace(page.verdict, blocks=_writable(page.verdict.blocks))
        return _filled(replace(page, verdict=verdict, sections=sections))


def render_made(make: Callable[_Arguments, Page], *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> str:
    """The page that `make` returns, or else one that says why there is none."""
    page = drawn(make, *args, **kwargs)
    if isinstance(page, Findings):
        lead = "The summary and the tables that were saved with this page are complete."
        page = Page("ebusloop", "Report", Verdict("This report could not be drawn", lead, "bad", blocks=[page]))
    return render(page)


def _filled(page: Page) -> str:
    sections = [section for section in page.sections if section and any(section.blocks)]
    template = _environment().get_template("page.html")
    return template.render(page=page, sections=sections, version=metadata.version("ebusloop"))


def _writable(blocks: Sequence[Block | None]) -> list[Block | None]:
    checked = list(blocks)
    for place, block in enumerate(blocks):
        if isinstance(block, Chart):
            try:
                json.dumps([(view.figure, view.caption) for view in block.views])
            except (TypeError, ValueError) as error:
                checked[place] = fault_note(block.title, error)
    return checked


def style_and_scripts() -> str:
    """What another document needs in its head to show the `#page` element of a report."""
    return _environment().from_string('<style>{% include "page.css" %}</style>{% include "scripts.html" %}').render()
