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
    return environment


def render(page: Page) -> str:
    return (
        _environment()
        .get_template("page.html")
        .render(
            page=page,
            sections=[section for section in page.sections if section and any(section.blocks)],
            theme={"template": TEMPLATE, "config": CONFIG},
            plotly=Markup(get_plotlyjs()),
            version=metadata.version("ebusloop"),
        )
    )
