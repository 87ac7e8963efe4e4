"""Matches ids that are spelled in two ways: by a slip of case, an invisible character or a spreadsheet."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from decimal import Decimal

import polars as pl

from scenarios.io.gtfs.feed import Feed
from scenarios.io.tables.names import folded

_NUMBER = re.compile(r"[-+]?\d{1,40}(?:[.,]\d{1,40})?(?:e[-+]?\d{1,2})?")
_ROUNDED = re.compile(r"\d(?:[.,]\d+)?E\+\d\d")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SHOWN_AS_DATE = re.compile(rf"(\d\d?)[-. ]+({'|'.join(_MONTHS)})|({'|'.join(_MONTHS)})[-. ]+(\d\d?)")
_FAULTS_SHOWN = 5
_ADVICE = "Use the feed as it was published, or import its ids into the spreadsheet as text."


@dataclass
class Matches:
    respelled: dict[str, str] = field(default_factory=dict)
    """For a reference that is no key, the one key that it stands for."""
    merged: dict[str, str] = field(default_factory=dict)
    """References whose key a spreadsheet has made equal to another's."""


def match_ids(references: Iterable[str], keys: Iterable[str]) -> Matches:
    """`keys` has one entry for each row that defines an id."""
    rows_of_key = Counter(keys)
    used = set(references)
    unmatched = used - rows_of_key.keys()
    matches = Matches()
    for reference, candidates in _alike(unmatched, rows_of_key, _as_text).items():
        if len(candidates) == 1:
            matches.respelled[reference] = candidates[0]
        unmatched.remove(reference)
    for spelling in (_as_number, _as_rounded, _as_date):
        alike = _alike(unmatched, rows_of_key, spelling)
        claims = Counter(key for candidates in alike.values() for key in candidates)
        for reference, (key, *others) in alike.items():
            if spelling is not _as_number and not (_is_damaged(reference) or _is_damaged(key)):
                continue
            unmatched.remove(reference)
            if key in used and rows_of_key[key] == 1:
                continue  # A spreadsheet changes a whole file, so a key in use is another id.
            if others or rows_of_key[key] > 1 or claims[key] > 1:
                matches.merged[reference] = key
            else:
                matches.respelled[reference] = key
    return matches


def with_matched_ids(feed: Feed, name: str, rows: pl.DataFrame, column: str, keys: pl.Series, of: str) -> pl.DataFrame:
    """The rows of table `name`, with `column` spelled as the `keys` of table `of` are."""
    is_known = pl.col(column).is_in(keys.implode())
    if not feed.cross_checks or rows.select(is_known.all()).item():
        return rows
    matches = match_ids(rows[column].drop_nulls().unique(), keys.drop_nulls())
    merged = rows.filter(pl.col(column).is_in(list(matches.merged))).unique(column, keep="first").sort("row")
    feed.faults += [
        f"{feed.members[name]}, row {row}, column {column}: {of}.txt has no {reference!r}, and its "
        f"{matches.merged[reference]!r} fits several ids, as when a spreadsheet has dropped zeros or digits. {_ADVICE}"
        for row, reference in merged.select("row", column).head(_FAULTS_SHOWN).rows()
    ]
    if not matches.respelled:
        return rows
    reference, key = min(matches.respelled.items())
    was_saved = any(_as_text(reference) != _as_text(key) for reference, key in matches.respelled.items())
    cause = "as a spreadsheet leaves them" if was_saved else "in case or stray characters"
    text = f"Ids that differ from those of {of}.txt only {cause}, matched as {reference!r} is to {key!r}"
    respelled = rows.filter(pl.col(column).is_in(list(matches.respelled))).unique(column, keep="first")
    feed.note_rows("repaired", text, name, respelled, column)
    return rows.with_columns(pl.col(column).replace(matches.respelled))


def defined_ids(feed: Feed, name: str, rows: pl.DataFrame, key: str) -> pl.Series:
    """The `key` of each different row. Long numbers that were saved as 1.23457E+11 and ran together are a fault."""
    rows = rows.unique(pl.exclude("row"), keep="first", maintain_order=True)
    rounded = rows.filter(pl.col(key).str.contains(f"^{_ROUNDED.pattern}$"), ~pl.col(key).is_first_distinct())
    if feed.cross_checks and len(rounded):
        feed.faults.append(
            f"{feed.members[name]}, row {rounded['row'][0]}, column {key}: {rounded[key][0]!r} stands for several "
            f"ids, as a spreadsheet has rounded them as numbers. {_ADVICE}"
        )
    return rows[key]


def _alike(references: set[str], keys: Iterable[str], spelling: Callable[[str], str | None]) -> dict[str, list[str]]:
    if not references:
        return {}
    by_spelling = defaultdict(list)
    for key in keys:
        by_spelling[spelling(key)].append(key)
    by_spelling.pop(None, None)
    return {id_: by_spelling[spelled] for id_ in references if (spelled := spelling(id_)) in by_spelling}


def _as_text(id_: str) -> str:
    """Also without the apostrophe that marks text in a spreadsheet, or punctuation at the end."""
    return folded(id_).removeprefix("'").rstrip(".,;")


def _number(id_: str) -> Decimal | None:
    text = folded(id_)
    return Decimal(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def _as_number(id_: str) -> str | None:
    """`08`, `8` and `8.0`; `1E3` and `1.00E+03`."""
    number = _number(id_)
    return None if number is None else str(number.as_integer_ratio())


def _as_rounded(id_: str) -> str | None:
    """A spreadsheet shows six digits of a long number."""
    number = _number(id_)
    return None if number is None else f"{number:.5E}"


def _as_date(id_: str) -> str | None:
    """`1-2` becomes `2-Jan` or `01. Feb`, by the country."""
    text = folded(id_)
    if shown := _SHOWN_AS_DATE.fullmatch(text):
        return str(sorted([int(shown[1] or shown[4]), _MONTHS.index(shown[2] or shown[3]) + 1]))
    typed = re.fullmatch(r"(\d\d?)[-/.](\d\d?)", text)
    return str(sorted(map(int, typed.groups()))) if typed else None


def _is_damaged(id_: str) -> bool:
    return bool(_ROUNDED.fullmatch(id_) or _SHOWN_AS_DATE.fullmatch(folded(id_)))
