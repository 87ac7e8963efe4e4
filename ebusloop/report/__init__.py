"""Pages for people who did not run the model. Each function returns one HTML file that works offline.

Pages are imported when they are rendered, so that a command loads only what its own page needs.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ebusloop.report.shell import render_made

if TYPE_CHECKING:
    from coupling.studies.comparison.record import Comparison
    from coupling.studies.stress.record import StressStudy
    from ebusloop.record import PlanRecord
    from opt.papers.instances import Solution


def render_report(result: PlanRecord) -> str:
    if result.command == "convert":
        from ebusloop.report.pages.conversion import conversion_page

        return render_made(conversion_page, result)
    from ebusloop.report.pages.plan import plan_page

    return render_made(plan_page, result)


def render_solution(solution: Solution, instance: Mapping[str, Any]) -> str:
    from ebusloop.report.pages.solution import solution_page

    return render_made(solution_page, solution, instance)


def render_stress(study: StressStudy) -> str:
    from ebusloop.report.pages.stress import stress_page

    return render_made(stress_page, study)


def render_comparison(comparison: Comparison) -> str:
    from ebusloop.report.pages.comparison import comparison_page

    return render_made(comparison_page, comparison)
