"""`ebusloop convert`."""

import math
import re
from typing import Annotated

import typer

import ebusloop
from ebusloop.cli import options
from ebusloop.cli.terminal import finish, progress_bars

_AMOUNT = re.compile(r"(\d{1,3}(?:,\d{3})+|[\d_]*\.?\d+(?:e\+?\d+)?) ?(k|m|)", re.IGNORECASE)
_FACTORS = {"": 1, "k": 1e3, "m": 1e6}

_Budget = Annotated[
    list[str] | None,
    typer.Option("--budget", metavar="AMOUNT", help="A year's capital, as 5000000 or 5M. Repeat it for further years."),
]
_Years = Annotated[
    int | None, typer.Option("--years", metavar="N", min=1, max=50, help="Go on with the last budget until year N.")
]


def _amount(text: str) -> float:
    match = _AMOUNT.fullmatch(text.strip())
    amount = float(re.sub("[,_]", "", match[1])) * _FACTORS[match[2].lower()] if match else math.inf
    if not math.isfinite(amount):
        raise ebusloop.InputError(f"--budget {text!r} is not an amount. Write 5000000, 5M or 750k, once for each year.")
    return amount


def _for_years(budgets: list[float], years: int | None) -> list[float]:
    if years is None:
        return budgets
    if not budgets:
        raise ebusloop.InputError("--years needs a budget: add --budget AMOUNT.")
    return (budgets + budgets[-1:] * years)[:years]


def command(
    source: options.ExampleInput = None,
    budgets: _Budget = None,
    years: _Years = None,
    out: options.Out = None,
    date: options.Date = None,
    time_limit_s: options.TimeLimit = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Choose which routes to convert in each year, within a budget.

    It picks the electric buses, chargers and transformers that avoid the most diesel. The results folder holds the
    mixed scenario and a plan for it: give it to `ebusloop simulate` or `ebusloop timetable`.
    """
    from ebusloop.cli.conversion_verdict import conversion_verdict

    amounts = [_amount(text) for text in budgets or ()]
    folder = options.out_folder(out, "convert")
    with progress_bars() as progress:
        world = options.load_world(source, date, None, assignments, progress)
        amounts = _for_years(amounts or list(world.scenario.conversion.budgets), years)
        result = ebusloop.convert(
            world, budgets=amounts or None, time_limit_s=time_limit_s, out=folder, progress=progress
        )
    finish(result.summary, as_json, *conversion_verdict(result, folder))
