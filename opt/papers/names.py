"""Names of stops, sites, buses and requests in instance files."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated

from pydantic import Field

Name = Annotated[str, Field(coerce_numbers_to_str=True)]
"""People write `7` as readily as `"7"`, and JSON keys can only be the latter."""


def refuse_repeats(what: str, names: Iterable[str]) -> None:
    """Raise a validation error if a name occurs more than once."""
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"{what} {', '.join(repeated)} is given more than once")
