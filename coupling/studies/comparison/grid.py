"""Reads a sweep's grid as it is typed: `key=a,b,c` or `key=first:last:step`."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from scenarios.config.overrides import parse_value
from scenarios.errors import InputError

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*"
_RANGE = re.compile(":".join([_NUMBER] * 3))
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)
_LONGEST_RANGE = 1000


def parse_grid(assignments: Iterable[str]) -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for assignment in assignments:
        key, _, text = map(str.strip, assignment.partition("="))
        parts = [part for part in _split_at_commas(text) if part.strip()]
        if not parts:
            raise InputError(f"--vary {assignment}: write key=values, as in demand.scale=1,1.2,1.5 or 1:2:0.25.")
        grid.setdefault(key, []).extend(parse_value(key, each) for part in parts for each in _expanded(part))
    return grid


def _split_at_commas(text: str) -> list[str]:
    """Commas inside brackets or quotes belong to a value."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return parts


def _expanded(text: str) -> list[str]:
    match = _RANGE.fullmatch(text)
    if match is None:
        return [text]
    first, last, step = map(Decimal, match.groups())
    if not step or abs(last - first) / abs(step) > _LONGEST_RANGE:
        raise InputError(f"--vary: the step of {text.strip()} (first:last:step) is too small. Quote a time of day.")
    step = step.copy_sign(last - first)
    return [f"{first + count * step:f}" for count in range(int((last - first) / step) + 1)]
