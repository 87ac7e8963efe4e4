"""Turns a `Page` into one HTML file that needs nothing else."""

from functools import cache
from importlib import metadata

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from ebusloop.report.blocks import Chart, Findings, Page
from ebusloop.report.theme import CONFIG, TEMPLATE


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
    sections = [section for section in page.sections if section and any(section.blocks)]
    template = _environment().get_template("page.html")
    return template.render(page=page, sections=sections, version=metadata.version("ebusloop"))


def style_and_scripts() -> str:
    """What another document needs in its head to show the `#page` element of a report."""
    return _environment().from_string('<style>{% include "page.css" %}</style>{% include "scripts.html" %}').render()
