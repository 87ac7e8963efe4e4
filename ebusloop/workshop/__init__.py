"""The workshop app: controls beside the report, for trying scenarios in a meeting."""
