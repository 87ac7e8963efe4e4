"""A zip or folder of tables, found by name wherever packing has put them."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from itertools import chain, islice
from pathlib import Path, PurePosixPath

from scenarios.errors import InputError
from scenarios.io.tables import limits
from scenarios.io.tables.text import missing_file, read_bytes, refuse_above, refuse_many_rows

# In order of preference. Windows hides extensions, so renaming a file often doubles them.
_TABLE_SUFFIXES = (".txt", ".csv", ".tsv", ".xlsx", ".txt.txt", ".txt.csv", ".csv.csv", ".xls", ".ods")
DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError, RuntimeError)


class Archive:
    """Nothing is unpacked to disk."""

    def __init__(self, path: Path, data: bytes | None = None) -> None:
        self.path = path
        self._data = data
        self._is_folder = data is None and path.is_dir()
        if data is None and not path.exists():
            raise InputError(missing_file(path))
        self.members = [name for name in self._list() if not _is_clutter(name)]

    def tables(self, beside: str | None = None) -> dict[str, str]:
        """Members by table name (`stops` for `feed/Stops.TXT`), of the top folder that has the table `beside`."""
        found = _by_table(self.members)
        if beside is None:
            return {table: member for _, table, member in found}
        folders = sorted({folder for folder, table, _ in found if table == beside}, key=lambda at: (len(at.parts), at))
        if len(folders) > 1 and len(folders[0].parts) == len(folders[1].parts):
            raise InputError(f"{self.path} has {beside} in both {folders[0]} and {folders[1]}; give one of them.")
        return {table: member for folder, table, member in found if folder in folders[:1]}

    def read(self, member: str) -> bytes:
        if self._is_folder:
            return read_bytes(self.path / member, limits.UNPACKED_BYTES)
        try:
            with self._open() as packed:
                size_bytes = self._checked_bytes(packed.getinfo(member))
                with packed.open(member) as file:
                    refuse_many_rows(file, size_bytes, f"{member} in {self.path}")
                    # Asking for no more than the stated size bounds a zip that understates it.
                    return file.read(size_bytes)
        except DAMAGE as error:
            reason = "it has a password" if "encrypted" in str(error) else error
            raise InputError(f"Cannot unpack {member} from {self.path}: {reason}. Give the unpacked folder.") from None

    def unpacked_bytes(self) -> int:
        with self._open() as packed:
            return sum(self._checked_bytes(entry) for entry in packed.infolist())

    def _checked_bytes(self, entry: zipfile.ZipInfo) -> int:
        source = f"{entry.filename} in {self.path}, unpacked,"
        refuse_above(entry.file_size, limits.UNPACKED_BYTES, source)
        if entry.file_size > max(limits.ANY_RATIO_BYTES, limits.PACKING_RATIO * entry.compress_size):
            raise InputError(
                f"{source} holds {limits.size_text(entry.file_size)}, over {limits.PACKING_RATIO} times its packed "
                "size, which is the limit. If it is a real table, give the unpacked file or folder."
            )
        return entry.file_size

    def _open(self) -> zipfile.ZipFile:
        return zipfile.ZipFile(self.path if self._data is None else io.BytesIO(self._data))

    def _list(self) -> list[str]:
        if self._is_folder:
            files = chain(self.path.glob("*"), self.path.glob("*/*"))
            return [file.relative_to(self.path).as_posix() for file in islice(files, limits.ZIP_ENTRIES)]
        try:
            with self._open() as packed:
                names = packed.namelist()
        except PermissionError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}.") from None
        except DAMAGE:
            raise InputError(f"{self.path} is not a zip file, or is damaged (an unfinished download?).") from None
        if len(names) > limits.ZIP_ENTRIES:
            raise InputError(f"{self.path} holds {len(names):,} files; the limit is {limits.ZIP_ENTRIES:,}.")
        return names


def zipped(files: Mapping[str, bytes]) -> bytes:
    """A zip without dates, so that equal files give equal bytes."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in sorted(files.items()):
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def _as_path(member: str) -> PurePosixPath:
    return PurePosixPath(member.replace("\\", "/"))


def _is_clutter(member: str) -> bool:
    parts = (part for part in _as_path(member).parts if part != "..")
    return any(part == "__MACOSX" or part.startswith((".", "~$")) for part in parts)


def _by_table(members: Iterable[str]) -> list[tuple[PurePosixPath, str, str]]:
    """Rows of (folder, table, member), the preferred ones last."""
    paths = [(_as_path(member), member) for member in sorted(members)]
    return [
        (path.parent, name.removesuffix(suffix), member)
        for suffix in reversed(_TABLE_SUFFIXES)
        for path, member in paths
        if (name := path.name.lower().strip()).endswith(suffix)
        and not name.removesuffix(suffix).endswith(_TABLE_SUFFIXES)
    ]
