"""Finds what a name in a user's table stands for."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping

SEVERAL = -1

_DASHES_AND_QUOTES = str.maketrans("‐‑‒–—−‘’´`“”", "------''''\"\"")


class Names:
    """Numbers by name. The exact spelling wins; failing that, case, spacing and invisible characters do not matter."""

    def __init__(self, exact: Mapping[str, int]) -> None:
        self.exact = exact
        self._loose: dict[str, int] = {}
        for name, number in exact.items():
            key = folded(name)
            self._loose[key] = number if self._loose.get(key, number) == number else SEVERAL

    def get(self, name: str) -> int | None:
        if name in self.exact:
            return self.exact[name]
        key = folded(name)
        return self._loose.get(key if key in self._loose else key.rstrip(".,;"))


def folded(name: str) -> str:
    """The same for names that differ only in case, spacing, invisible characters or the style of dashes and quotes."""
    if not (name.isascii() and name.isprintable()):
        name = unicodedata.normalize("NFKC", name.translate(_DASHES_AND_QUOTES))
        name = "".join(letter for letter in name if letter.isspace() or not _is_invisible(letter))
    return " ".join(name.casefold().split())


def loosely(text: str) -> str:
    """Also the same for spellings that a spreadsheet takes for one value: `007`, `7` and `7.0`."""
    return re.sub(r"^0*(\d+)(?:\.0+)?$", r"\1", folded(text).removesuffix(" 00:00:00"))


def respellings(names: Iterable[str], known: Iterable[str] | None = None) -> dict[str, str]:
    """For each name that is another's but for `folded`, that other: one of `known`, or else the commonest spelling."""
    counts = Counter(names)
    if known is None:
        commonest = sorted(counts, key=lambda name: (counts[name], name.isprintable(), name))
        known = {folded(name): name for name in commonest}.values()
    spellings = list(known)
    finder = Names({name: number for number, name in enumerate(spellings)})
    numbers = {name: finder.get(name) for name in counts if name not in finder.exact}
    return {name: spellings[number] for name, number in numbers.items() if number is not None and number != SEVERAL}


def _is_invisible(letter: str) -> bool:
    return unicodedata.category(letter) in ("Cf", "Cc") or "\ufe00" <= letter <= "\ufe0f"
