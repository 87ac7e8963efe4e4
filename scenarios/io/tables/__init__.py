"""The one way in for tables, TOML and JSON, as people save them, and the one way out: whole or not at all."""
