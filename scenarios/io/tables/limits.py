"""Sizes beyond which input is refused. Each is well above what a large city needs."""

UNPACKED_BYTES = 3 * 2**30
"""One table, after unpacking."""
PACKING_RATIO = 200
"""Unpacked size over packed size. Timetables pack 5 to 30 times smaller."""
ANY_RATIO_BYTES = 64 * 2**20
"""Up to this size, a file may be packed at any ratio."""
WORKBOOK_BYTES = 2**30
"""An Excel workbook, after unpacking."""
SHEET_CELLS = 40_000_000
"""The rectangle that holds all of a sheet's values."""
DOCUMENT_BYTES = 512 * 2**20
"""A JSON file."""
TOML_BYTES = 16 * 2**20
ZIP_ENTRIES = 10_000
ROWS = 60_000_000
COLUMNS = 2_000
NESTING = 32
"""Levels of tables and lists in TOML and JSON."""
TRIPS_A_DAY = 500_000
"""After `frequencies.txt` is expanded."""
STOP_TIMES_A_DAY = 20_000_000
TRIP_ENDS = 6_000
"""Stops at which trips start or end. Deadheads between them are held as a matrix."""


def size_text(size_bytes: int) -> str:
    return f"{size_bytes / 2**30:,.1f} GB" if size_bytes >= 2**30 else f"{size_bytes / 2**20:,.0f} MB"
