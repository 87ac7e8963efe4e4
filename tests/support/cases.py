"""Small inputs with faults that were seen in real ones."""

from pathlib import Path

CASES = Path(__file__).parents[1] / "cases"
