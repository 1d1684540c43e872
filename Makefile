# `make demo`, `make docs` and `make test` each work on a machine that has only Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN = $(abspath $(VENV))/bin

OLDEST ?= .venv-oldest
MINUTES ?= 60
FIRST ?= 0

.PHONY: demo docs test test-oldest lint fuzz

demo: $(VENV)/has-gpz
	$(BIN)/stratlearn-z demo

# From scratch, since Sphinx cannot tell that the code behind the tutorial or an option has changed.
docs: $(VENV)/has-docs
	rm -rf site build/docs jupyter_execute
	$(BIN)/sphinx-build --fail-on-warning --builder html --doctree-dir build/docs docs site

test: $(VENV)/has-dev
	$(BIN)/pytest --every-warning

# The tests with every dependency at its floor. Those releases have wheels for Python 3.11 and 3.12.
test-oldest: $(OLDEST)/has-floors
	$(abspath $(OLDEST))/bin/pytest

# Spoils tables and cuts, from input number FIRST on. Those that show a fault are kept in build/fuzz.
fuzz: $(VENV)/has-dev
	PYTHONPATH=tests $(BIN)/python -m fuzzing --minutes $(MINUTES) --first $(FIRST) --keep build/fuzz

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

$(OLDEST)/has-floors: pyproject.toml .ci/floors.py
	$(PYTHON) -m venv $(OLDEST)
	$(PYTHON) .ci/floors.py > $(OLDEST)/floors.txt
	$(OLDEST)/bin/pip install --progress-bar off --requirement $(OLDEST)/floors.txt --editable ".[test]"
	touch $@
