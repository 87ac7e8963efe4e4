"""Finds what a name in a user's table stands for."""

import unicodedata
from collections.abc import Mapping

SEVERAL = -1


class Names:
    """Numbers by name. The exact spelling wins; failing that, case and spacing do not matter."""

    def __init__(self, exact: Mapping[str, int]) -> None:
        self.exact = exact
        self._loose: dict[str, int] = {}
        for name, number in exact.items():
            key = _loose(name)
            self._loose[key] = number if self._loose.get(key, number) == number else SEVERAL

    def get(self, name: str) -> int | None:
        return self.exact[name] if name in self.exact else self._loose.get(_loose(name))


def _loose(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
