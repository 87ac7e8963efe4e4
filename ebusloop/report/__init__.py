"""Pages for people who did not run the model. Each function returns one HTML file that works offline."""

from collections.abc import Mapping
from typing import Any

from ebusloop.report.pages.solution import solution_page
from ebusloop.report.shell import render
from opt.instances import Solution


def render_solution(solution: Solution, instance: Mapping[str, Any]) -> str:
    return render(solution_page(solution, instance))
