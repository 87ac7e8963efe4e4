"""Worked studies that use only the public API. Run one with `python -m ebusloop.examples.NAME`."""
