# `make demo` and `make test` each work on a machine that has only Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN = $(abspath $(VENV))/bin

.PHONY: demo test lint

demo: $(VENV)/has-gpz
	$(BIN)/stratlearn-z demo

test: $(VENV)/has-dev
	$(BIN)/pytest

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy src
	$(BIN)/lint-imports

# Installs the project with one extra.
$(VENV)/has-%: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --progress-bar off --editable ".[$*]"
	touch $@
