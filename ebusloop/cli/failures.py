"""Turns whatever stops a command into a message and an exit status."""

import functools
import inspect
import traceback
from collections.abc import Callable
from enum import IntEnum
from typing import Annotated, Any

import typer

from ebusloop.cli.terminal import complain, print_json
from scenarios.errors import EbusloopError, NoPlanError, SolverError


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    NO_PLAN = 3
    NOT_MET = 4
    INTERRUPTED = 130


_RESUMING = "run, stress, sweep and compare resume if started again with the same options."
_Debug = Annotated[bool, typer.Option("--debug", help="Show the traceback of a failure.")]


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """`command` with a `--debug` option, and without tracebacks unless that is given."""

    @functools.wraps(command)
    def run_guarded(*, root: typer.Context, debug: bool, **options: Any) -> None:
        try:
            command(**options)
        except (typer.Exit, typer.TyperException, BrokenPipeError):
            raise
        except (Exception, KeyboardInterrupt) as error:
            if debug or root.find_root().params["debug"]:
                traceback.print_exc()
            status, word, message = _explain(error)
            complain(message)
            if options.get("as_json"):
                print_json({"status": word, "reason": message})
            raise typer.Exit(status) from None

    signature, keyword = inspect.signature(command, eval_str=True), inspect.Parameter.KEYWORD_ONLY
    parameters = [
        *signature.parameters.values(),
        inspect.Parameter("root", keyword, annotation=typer.Context),
        inspect.Parameter("debug", keyword, default=False, annotation=_Debug),
    ]
    run_guarded.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run_guarded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run_guarded


def _explain(error: BaseException) -> tuple[Exit, str, str]:
    """The exit status, the `status` for `--json`, and the message."""
    from coupling.execution.base import WorkerError

    match error:
        case KeyboardInterrupt():
            return Exit.INTERRUPTED, "interrupted", f"Interrupted. Earlier results are unchanged. {_RESUMING}"
        case WorkerError() | SolverError():
            return Exit.FAILED, "failed", str(error)
        case NoPlanError():
            return Exit.NO_PLAN, "infeasible" if error.proven else "no_solution", str(error)
        case EbusloopError():
            return Exit.BAD_INPUT, "bad_input", str(error)
        case MemoryError():
            return Exit.FAILED, "failed", "Out of memory. Try --workers 1, or fewer routes (network.routes)."
        case OSError(strerror=str(cause)):
            return Exit.FAILED, "failed", f"{error.filename}: {cause}." if error.filename else f"{cause}."
    bug = f"This is a fault in ebusloop, not in your input: {type(error).__name__}: {error}"
    return Exit.FAILED, "failed", f"{bug}\nRun again with --debug, and report what it prints."
