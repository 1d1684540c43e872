# `make demo`, `make docs` and `make test` each work on a machine that has only Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN = $(abspath $(VENV))/bin

OLDEST ?= .venv-oldest
HOSTS ?= .venv-hosts
PEERS ?= .venv-peers
COSMOSIS_ENV ?= .venv-cosmosis
CONDA ?= micromamba
# A file's tests stay on one worker, since they share fitted models.
WORKERS ?= --numprocesses 2 --dist loadfile
MINUTES ?= 60
FIRST ?= 0

.PHONY: demo docs test test-quick test-oldest lint fuzz
.PHONY: test-peers test-txpipe test-firecrown test-cosmosis test-challenge

demo: $(VENV)/has-gpz
	$(BIN)/stratlearn-z demo

# From scratch, since Sphinx cannot tell that the code behind the tutorial or an option has changed.
docs: $(VENV)/has-docs
	rm -rf site build/docs jupyter_execute
	$(BIN)/sphinx-build --fail-on-warning --builder html --doctree-dir build/docs docs site

test: $(VENV)/has-dev
	$(BIN)/pytest $(WORKERS) --every-warning

test-quick: $(VENV)/has-dev
	$(BIN)/pytest $(WORKERS) -m "not slow"

# The comparisons with FlexZBoost and Pontifex, which `test` skips.
test-peers:
	$(MAKE) VENV=$(PEERS) $(PEERS)/has-test-peers
	$(PEERS)/bin/pytest -rs tests/comparison/test_benchmarks.py tests/comparison/test_peers.py

# Each of these runs another program from its source, as in `make test-txpipe CHECKOUT=../TXPipe`.
test-txpipe:
	$(call in_host,txpipe,txpipe,.)

test-firecrown:
	$(call in_host,firecrown,firecrown,.)

test-challenge:
	$(call in_host,nz_challenge,src/nz_data_challenge,src)

# CHECKOUT is cosmosis-standard-library. COSMOSIS=path/to/cosmosis spares the conda environment.
test-cosmosis: export COSMOSIS_LIBRARY = $(abspath $(CHECKOUT))
test-cosmosis: $(if $(COSMOSIS),,$(COSMOSIS_ENV)/bin/cosmosis)
	$(call in_host,cosmosis,number_density,.,COSMOSIS=$(or $(COSMOSIS),$(abspath $<)))

# Takes the test's name, a folder that the checkout must have, the one to import from, and variables.
define in_host
	@test -n "$(CHECKOUT)" -a -d "$(CHECKOUT)/$(2)" || { echo "Set CHECKOUT to the folder that holds $(2)/."; exit 2; }
	$(MAKE) VENV=$(HOSTS) $(HOSTS)/has-test-hosts
	PYTHONPATH=$(abspath $(CHECKOUT)/$(3)) $(4) $(HOSTS)/bin/pytest -rs tests/hosts/test_$(1).py
endef

# PyPI has only its source. Its modules call np.trapz, which NumPy 2.4 removed.
$(COSMOSIS_ENV)/bin/cosmosis:
	$(CONDA) create --yes --prefix $(abspath $(COSMOSIS_ENV)) --channel conda-forge python=3.11 pip cosmosis "numpy<2.4"
	$(COSMOSIS_ENV)/bin/python -m pip install --progress-bar off "sacc>=2.4"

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
