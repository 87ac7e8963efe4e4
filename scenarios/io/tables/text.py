"""From a file's bytes to UTF-8 with plain line ends."""

import codecs
import re
import unicodedata
from itertools import islice
from pathlib import Path
from typing import IO

from scenarios.config.validation import suggestion
from scenarios.errors import InputError
from scenarios.io.tables import limits
from scenarios.io.tables.limits import size_text

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [*(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 949, 950)), "gb18030"]
_CHUNK_BYTES = 2**24
_COUNT_FIRST_BYTES = 2**30
_NUL_PADDING = re.compile(rb'(?<!\x00)\x00++(?=[,;|"\t\r\n])')
# The first bytes of separate accents, Korean letter parts and Japanese voicing marks.
_COMBINING = (b"\xcc", b"\xcd", b"\xe1\x85", b"\xe3\x82\x99", b"\xe3\x82\x9a")
_STRAY_BYTES = re.compile("[\udc80-\udcff]")


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        refuse_above(path.stat().st_size, limit_bytes, str(path))
        with path.open("rb") as file:
            refuse_many_rows(file, path.stat().st_size, str(path))
            # Only a regular file knows its size beforehand.
            data = file.read() if path.is_file() else file.read(min(limit_bytes, 4 * _CHUNK_BYTES) + 1)
    except FileNotFoundError:
        raise InputError(missing_file(path)) from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None
    if not path.is_file():
        refuse_above(len(data), 4 * _CHUNK_BYTES, str(path))
    return data


def missing_file(path: Path) -> str:
    try:
        neighbours = [entry.name for entry in islice(path.parent.iterdir(), 2000)]
    except OSError:
        neighbours = []
    return f"{path} does not exist.{suggestion(path.name, neighbours)}"


def refuse_above(size_bytes: int, limit_bytes: int, source: str) -> None:
    if size_bytes > limit_bytes:
        over = "just over " if size_text(size_bytes) == size_text(limit_bytes) else ""
        raise InputError(f"{source} holds {over}{size_text(size_bytes)}; the limit is {size_text(limit_bytes)}.")


def refuse_rows(count: int, source: str) -> None:
    if count > limits.ROWS:
        raise InputError(f"{source} has {count:,} rows; the limit is {limits.ROWS:,}.")


def refuse_many_rows(file: IO[bytes], size_bytes: int, source: str) -> None:
    """A file that may not fit in memory is counted before it is read."""
    if size_bytes > _COUNT_FIRST_BYTES:
        refuse_rows(sum(chunk.count(b"\n") for chunk in iter(lambda: file.read(_CHUNK_BYTES), b"")), source)
        file.seek(0)


def to_utf8(data: bytes, source: str, code_page: str | None = None) -> tuple[bytes, str | None]:
    """The text, and the code page that was assumed if it is not Unicode (`code_page`, else a guess)."""
    not_text, assumed = InputError(f"{source} is not text, or is damaged. Save it again as UTF-8."), None
    if encoding := _wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise not_text from None
    # Some programs pad cells or files, or end them with DOS's end-of-file mark.
    data = data.removeprefix(codecs.BOM_UTF8).removeprefix(codecs.BOM_UTF8).rstrip(b"\x00\x1a")
    if b"\x00" in data and b"\x00" in (data := _NUL_PADDING.sub(b"", data)):
        raise not_text
    if not _is_utf8(data):
        data, assumed = _from_code_page(data, source, code_page)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, assumed


def with_joined_accents(text: bytes) -> bytes:
    """macOS may store é as e and an accent. A name must match whichever way it was typed."""
    if text.isascii() or not any(start in text for start in _COMBINING):
        return text
    return unicodedata.normalize("NFC", text.decode()).encode()


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = (data[start:200:2] for start in (0, 1))
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 2:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 2 else None


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _CHUNK_BYTES):
            decoder.decode(data[start : start + _CHUNK_BYTES])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _from_code_page(data: bytes, source: str, code_page: str | None) -> tuple[bytes, str]:
    if _is_mostly_utf8(data):
        return _with_stray_bytes_as(code_page or "cp1252", data), code_page or "cp1252"
    code_page = code_page or _guess_code_page(data)
    try:
        return data.decode(code_page).encode(), code_page
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{source}, row {line}: this is neither UTF-8 nor {code_page}. Save it as UTF-8.") from None


def _is_mostly_utf8(data: bytes) -> bool:
    """As after an edit in an old editor. Text in a code page seldom reads as UTF-8 by chance."""
    others = b" ".join(re.findall(rb"[\x80-\xff]+", data[:_CHUNK_BYTES])).decode(errors="surrogateescape")
    stray = len(_STRAY_BYTES.findall(others))
    return len(others) - others.count(" ") - stray > 2 * stray


def _with_stray_bytes_as(code_page: str, data: bytes) -> bytes:
    def letter(match: re.Match[str]) -> str:
        return match[0].encode(errors="surrogateescape").decode(code_page, errors="replace")

    return _STRAY_BYTES.sub(letter, data.decode(errors="surrogateescape")).encode()


def _guess_code_page(data: bytes) -> str:
    """Western European, unless the text reads better in another."""
    from charset_normalizer import from_bytes

    cells = re.findall(rb"[^\n\r,;\t\"]+", data[:_CHUNK_BYTES])
    sample = b" ".join(islice(dict.fromkeys(cell for cell in cells if not cell.isascii()), 500))
    matches = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=1.0, preemptive_behaviour=False)
    best = matches.best()
    western = next((match for match in matches if "cp1252" in match.could_be_from_charset), None)
    # Latin scripts have an accent here and there; other scripts have runs of high bytes.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    is_latin = in_runs < 0.3 * sum(byte > 127 for byte in sample)
    if best is None or (western and is_latin and (len(sample) < 200 or western.chaos <= best.chaos + 0.02)):
        return "cp1252"
    return best.encoding
