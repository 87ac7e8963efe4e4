"""A fault in a chart or a page must not cost the results that it shows. It is logged, and a note takes its place."""

import logging
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from ebusloop.report.blocks import Finding, Findings
from scenarios.errors import EbusloopError

_Arguments = ParamSpec("_Arguments")
_Made = TypeVar("_Made")

LOG = logging.getLogger(__name__)


def drawn(make: Callable[_Arguments, _Made], *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Made | Findings:
    """What `make` returns, or a note if it fails. Bad input is still raised."""
    try:
        return make(*args, **kwargs)
    except EbusloopError:
        raise
    except Exception as error:
        return fault_note(make.__name__.strip("_").replace("_", " "), error)


def fault_note(part: str, error: Exception) -> Findings:
    text = f'The report\'s part "{part}" could not be drawn. This is a fault in ebusloop; the results are not affected.'
    cause = f"{type(error).__name__}: {error}"
    LOG.warning("%s %s", text, cause, exc_info=error)
    return Findings("Something is missing here", [Finding(text, [cause], tone="bad")])
