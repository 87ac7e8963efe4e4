"""The scenario file's tables. Every key has a default, and its docstring is its help text."""
