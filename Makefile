# Every target makes the environment that it needs, in .venv. Choose the interpreter with `make PYTHON=python3.13`.
PYTHON ?= $(or $(shell for name in python3 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done),python3)
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: help install dev demo test lint format wheel constraints

help: ## List these targets
	@sed -n 's/^\([a-z]*\):.*## /\1\t/p' Makefile | expand -t 14

install: $(VENV)/.installed ## Install ebusloop, with the workshop app, into .venv

dev: $(VENV)/.dev ## Install the test and lint tools too

demo: install ## Plan, stress and report on the bundled town
	@$(BIN)/ebusloop run --days 300

test: dev ## Run the tests; pass options as ARGS="-k export"
	$(BIN)/python -m pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: dev ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: dev ## Format the code
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

wheel: dev ## Build the source archive, and the wheel from it, into dist/
	$(BIN)/python -m build

constraints: dev ## Pin the versions that .venv has now
	{ echo "# The versions that the tests ran with. Use as: pip install -c constraints.txt ."; \
	  $(BIN)/python -m pip list --format freeze --exclude ebusloop --exclude pip --exclude setuptools; } > constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("ebusloop needs Python 3.11 or later: make PYTHON=/path/to/python")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing ebusloop into $(VENV). The first time, this takes a minute or two." >&2
	@$(INSTALL) --editable ".[workshop]"
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing ebusloop and its development tools into $(VENV)." >&2
	@$(INSTALL) --editable ".[dev]"
	@touch $@ $(VENV)/.installed
