"""Bundled examples: scenarios in folders of their own, and the paper models' instances."""

from pathlib import Path

from scenarios.errors import InputError

_FOLDER = Path(__file__).parent


def example_names() -> list[str]:
    return sorted(path.parent.name for path in _FOLDER.glob("*/scenario.toml"))


def example_path(name: str = "town") -> Path:
    """The scenario file of a bundled example."""
    if name not in example_names():
        raise InputError(f"There is no example named {name!r}, only {', '.join(example_names())}.")
    return _FOLDER / name / "scenario.toml"
