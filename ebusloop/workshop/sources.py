"""The networks on offer: the one given on the command line, the bundled examples, and uploads."""

import base64
import hashlib
import re
import shutil
import tempfile
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from scenarios.config.scenario import Scenario
from scenarios.errors import InputError
from scenarios.examples import example_names, example_path
from scenarios.io.load import load_scenario
from scenarios.io.stored.plans import read_plan
from scenarios.io.tables.archive import Archive
from scenarios.io.tables.limits import size_text
from scenarios.io.tables.table_set import TABLE_SUFFIXES
from scenarios.plan.plan import Plan

UPLOAD_BYTES = 50 * 2**20
TOO_LARGE = f"An upload may be at most {size_text(UPLOAD_BYTES)}. Open a larger feed with: ebusloop serve FEED"
_UNPACKED_BYTES = 2**30
_MOST_FILES = 20
_UPLOADS_KEPT = 20


@dataclass(frozen=True)
class Source:
    id: str
    name: str
    note: str
    scenario: Scenario
    within: Path | None = None
    """For an upload, the one folder whose files it may name."""
    plan: Plan | None = None
    """The starting plan, if it need not be made."""

    @property
    def label(self) -> str:
        return f"{self.name} ({self.note})" if self.note else self.name

    def changed(self, variant: str, settings: Mapping[str, object] | None = None) -> Scenario:
        """The scenario with one of its variants (none if blank), and then with `settings`."""
        if variant and variant not in self.scenario.variants:
            raise InputError(f"{self.label} has no scenario named {variant!r}.")
        scenario = load_scenario(self.scenario, self.scenario.variants[variant] if variant else None, self.within)
        return load_scenario(scenario, settings, self.within) if settings else scenario


class Sources:
    def __init__(self, uploads: Path, given: Source | None = None) -> None:
        self._uploads = uploads.absolute()
        self.by_id: dict[str, Source] = {}
        if given is not None:
            self._add(given)
        for name in example_names():
            plan = example_path(name).with_name("plan.json")
            scenario = load_scenario(example_path(name))
            self._add(source_of(scenario, read_plan(plan) if plan.is_file() else None, "example"))
        folders = sorted(self._uploads.glob("[0-9a-f]*/"), key=lambda folder: folder.stat().st_mtime)
        for folder in folders[:-_UPLOADS_KEPT]:
            shutil.rmtree(folder, ignore_errors=True)
        for folder in folders[-_UPLOADS_KEPT:]:
            try:
                self._add(_uploaded(folder))
            except InputError:  # Its files were changed by hand. Uploading them again brings it back.
                continue

    def _add(self, source: Source) -> Source:
        return self.by_id.setdefault(source.id, source)

    def get(self, source_id: str) -> Source:
        if source_id not in self.by_id:
            raise InputError("That network is no longer here. Reload the page, and choose or upload it again.")
        return self.by_id[source_id]

    def upload(self, names: Sequence[str], data_urls: Sequence[str]) -> Source:
        """Keep a feed, or a scenario file with the files that it names."""
        files = _decoded(names, data_urls)
        digests = sorted((name, hashlib.sha256(data).hexdigest()) for name, data in files.items())
        folder = self._uploads / _digest(repr(digests))
        self._uploads.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=self._uploads) as scratch:
            staged = Path(scratch) / "files"
            staged.mkdir()
            for name, data in files.items():
                (staged / name).write_bytes(data)
            try:
                _check_unpacked_sizes(staged)
                _uploaded(staged)
            except InputError as error:
                raise InputError(*(without_folders(fault, staged) for fault in error.faults)) from None
            shutil.rmtree(folder, ignore_errors=True)
            staged.rename(folder)
        return self._add(_uploaded(folder))


def without_folders(message: str, folder: Path | None) -> str:
    """People know their uploads by name, not by where the server keeps them."""
    return message if folder is None else re.sub(re.escape(str(folder)) + r"[/\\]", "", message)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def source_of(scenario: Scenario, plan: Plan | None = None, note: str = "", within: Path | None = None) -> Source:
    if (feed := scenario.network.feed) is None:
        raise InputError('The scenario names no GTFS feed. Add feed = "my-feed.zip" under [network].')
    name = scenario.name or feed.name
    source_id = _digest(scenario.model_dump_json() + (plan.model_dump_json() if plan else ""))
    return Source(source_id, name, note, scenario, within, plan)


def _uploaded(folder: Path) -> Source:
    names = sorted(path.name for path in folder.iterdir())
    scenarios = [name for name in names if name.lower().endswith((".toml", ".toml.txt"))]
    main = scenarios or [name for name in names if len(names) == 1 and name.lower().endswith((".zip", *TABLE_SUFFIXES))]
    if len(main) != 1:
        raise InputError(
            "Upload one GTFS zip or table of trips, or one scenario .toml together with the files that it names."
        )
    return source_of(load_scenario(folder / main[0], within=folder), note="uploaded", within=folder)


def _decoded(names: Sequence[str], data_urls: Sequence[str]) -> dict[str, bytes]:
    if len(names) > _MOST_FILES:
        raise InputError(f"An upload may hold at most {_MOST_FILES} files.")
    files = {}
    for given, url in zip(names, data_urls, strict=True):
        name = PureWindowsPath(given).name
        if not name.strip(". ") or not name.isprintable() or len(name.encode()) > 200:
            raise InputError(f"Cannot keep a file named {given[:80]!r}. Rename it.")
        files[name] = base64.b64decode(url.partition(",")[2])
    if sum(map(len, files.values())) > UPLOAD_BYTES:
        raise InputError(TOO_LARGE)
    return files


def _check_unpacked_sizes(folder: Path) -> None:
    """Whatever a file is called, the scenario could name it as its feed."""
    for path in folder.iterdir():
        is_packed = path.suffix.lower() == ".zip" or zipfile.is_zipfile(path)
        if is_packed and (size_bytes := Archive(path).unpacked_bytes()) > _UNPACKED_BYTES:
            raise InputError(
                f"{path.name} unpacks to {size_text(size_bytes)}; the limit for an upload is "
                f"{size_text(_UNPACKED_BYTES)}. Open it with: ebusloop serve FEED"
            )
