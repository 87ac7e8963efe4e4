"""The page of `ebusloop solve`: one model's answer on its own input."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ebusloop.report.blocks import Page, Section, Stat, Verdict
from ebusloop.report.pages.models import VERDICTS
from ebusloop.report.records import record_table
from ebusloop.report.words import number, percent, sentence, title_of
from opt.papers.instances import Solution


def solution_page(solution: Solution, instance: Mapping[str, Any]) -> Page:
    fields = solution.model_dump()
    if solution.status in ("optimal", "feasible"):
        verdict = VERDICTS[solution.model](solution, instance)
        lead = f"{verdict.lead} {solution.reason or ''}".strip()
        verdict = replace(verdict, lead=lead, stats=[*verdict.stats, proof(solution)])
    else:
        verdict = _no_solution(solution, fields.pop("relaxations", ()))
    tables = [
        record_table(title_of(name), rows)
        for name, rows in fields.items()
        if isinstance(rows, tuple) and rows and isinstance(rows[0], dict) and name != "front"
    ]
    name = f"{sentence(solution.model)} model"
    subject = str(instance.get("description") or "The solution of one instance")
    return Page(name, subject, verdict, [Section("tables", "Tables", "The solution in full", tables)])


def proof(solution: Solution) -> Stat:
    took = f"Solved in {number(solution.seconds, 1) if solution.seconds >= 0.1 else 'under 0.1'} s"
    if solution.status == "optimal":
        return Stat("Is there a better one?", "No: proven", took, "good")
    if solution.gap is None:
        return Stat("Is there a better one?", "Unknown", f"{took}, without a bound")
    return Stat("Is there a better one?", f"By {percent(solution.gap, 1)} at most", took)


def _no_solution(solution: Solution, relaxations: list[dict[str, Any]]) -> Verdict:
    proven = solution.status == "infeasible"
    headline = "No solution can exist" if proven else "No solution was found, though one may exist"
    changes = record_table("What would have to change", relaxations, folded=False)
    return Verdict(headline, sentence(solution.reason or ""), "bad", blocks=[changes])
