"""What programs written against ebusloop can depend on, one promise a line.

`python -m tests.support.interface` adds new promises to the record. It never removes one.
"""

import dataclasses
import inspect
from pathlib import Path

import typer
from pydantic import BaseModel

import ebusloop
from ebusloop.cli import build_app
from ebusloop.cli.failures import Exit
from scenarios.config.validation import records_under

RECORD = Path(__file__).parents[1] / "stored" / "interface.txt"
# The other types are handles to pass on, or are pinned by their stored form.
_MEMBERS = {
    "Result": ("summary", "plan", "scenario", "tables", "report_html", "save"),
    "Plan": ("annual_cost", "chargers", "gap", "buses", "sites", "costs", "status", "strategy"),
    "Solution": ("status", "objective", "bound", "gap", "seconds", "reason"),
}


def _commands():
    return typer.main.get_command(build_app()).commands


def command_flags():
    return {
        name: sorted(flag for parameter in command.params for flag in parameter.opts if flag.startswith("--"))
        for name, command in _commands().items()
    }


def _function_promises(name, function):
    parameters = inspect.signature(function).parameters.values()
    yield f"python {name} needs ({', '.join(p.name for p in parameters if p.default is p.empty)})"
    for position, parameter in enumerate(parameters):
        place = "" if parameter.kind is parameter.KEYWORD_ONLY else f" at {position}"
        default = "" if callable(parameter.default) else f"={parameter.default!r}"
        yield f"python {name} takes {parameter.name}{default}{place}"


def _has(kind, member):
    fields = kind.model_fields if issubclass(kind, BaseModel) else [field.name for field in dataclasses.fields(kind)]
    return member in fields or hasattr(kind, member)


def _promises():
    for name in ebusloop.__all__:
        value = getattr(ebusloop, name)
        yield from _function_promises(name, value) if inspect.isfunction(value) else [f"python {name}"]
        yield from (f"python {name}.{member}" for member in _MEMBERS.get(name, ()) if _has(value, member))
    for name, flags in command_flags().items():
        needed = [
            parameter.metavar or parameter.opts[0] for parameter in _commands()[name].params if parameter.required
        ]
        yield from (f"command {name} needs ({', '.join(needed)})", *(f"command {name} takes {flag}" for flag in flags))
    yield from (f"exit {status.value} {status.name.lower()}" for status in Exit)
    for table, record in records_under(ebusloop.Scenario):
        yield from (f"key {table}.{key}".replace(" .", " ") for key in record.model_fields)


def promises():
    return set(_promises())


def recorded():
    return set(RECORD.read_text(encoding="utf-8").splitlines()) if RECORD.exists() else set()


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | promises())), encoding="utf-8")
