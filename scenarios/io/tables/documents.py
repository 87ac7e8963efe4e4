"""TOML and JSON files."""

import json
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.io.tables import limits
from scenarios.io.tables.text import read_bytes, to_utf8

_TOML_HINTS = (
    (r"[“”‘’]", 'Use straight quotes (").'),
    (r"=\s*\"[^\"]*\\", "Write paths with / or in 'single quotes'."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no thousands separators."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[\d.]+\s*[%A-Za-z]", "Write the number without its unit, and a percentage as a share (0.2)."),
    (r"=\s*([^\W\d]|\d+:|0\d|[./~])", 'Put text, paths and times in "quotes".'),
    (r"^\s*[\w.]+\s*:", "Write key = value."),
)


def read_toml(path: Path) -> dict[str, Any]:
    text = _read_text(path, limits.TOML_BYTES)
    # Pasting from a page or a word processor brings no-break spaces, which TOML does not count as spaces.
    text = re.sub(r"(?m)^[^\"'#\n]*", lambda match: match[0].replace("\xa0", " "), text)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_toml_hint(text, str(error))}") from None
    _check_nesting(document, path)
    return document


def read_json(path: Path) -> dict[str, Any]:
    """A file that holds one JSON object."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table = dict(pairs)
        if len(table) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: the key {key!r} is given twice in one object; keep one.")
        return table

    text = _read_text(path, limits.DOCUMENT_BYTES)
    try:
        document = json.loads(text, object_pairs_hook=without_repeats)
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}.{_json_hint(text, getattr(error, 'pos', 0))}") from None
    if not isinstance(document, dict):
        raise InputError(f"{path} must hold one JSON object, in braces.")
    _check_nesting(document, path)
    return document


def _read_text(path: Path, limit_bytes: int) -> str:
    return to_utf8(read_bytes(path, limit_bytes), str(path))[0].decode()


def _toml_hint(text: str, message: str) -> str:
    number = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1 if number else -1].strip()[:120]
    hint = next((hint for pattern, hint in _TOML_HINTS if re.search(pattern, line)), "")
    return f" The line is: {line}  {hint}".rstrip() if line else ""


def _json_hint(text: str, position: int) -> str:
    before, after = text[:position].rstrip(), text[position:].lstrip(", \t\n")
    if after.startswith(("//", "/*", "#")):
        return " JSON allows no comments."
    if after.startswith(("}", "]")) and "," in (before[-1:], text[position : position + 1]):
        return " Remove the comma after the last item."
    return "" if after else " The file is empty, or was cut off."


def _check_nesting(document: dict[str, Any], path: Path) -> None:
    level: list[Any] = [document]
    for _ in range(limits.NESTING):
        inner = (item for outer in level for item in (outer.values() if isinstance(outer, dict) else outer))
        level = [item for item in inner if isinstance(item, dict | list)]
        if not level:
            return
    raise _too_deep(path)


def _too_deep(path: Path) -> InputError:
    return InputError(f"{path} nests tables or lists more than {limits.NESTING} deep, which is the limit.")
