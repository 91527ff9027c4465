PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BENCH ?= catalog
SKUS ?= 1000000
TESTS ?= tests
# Many tests wait for a server or a browser, so even two cores keep three workers busy.
PYTEST := pytest -q -n 3 --dist loadfile

.PHONY: demo test test-bounds test-slow test-floors lint bench

demo: $(VENV)/.installed
	@rm -rf demo
	$(BIN)/cyclestock example demo
	$(BIN)/cyclestock replenish demo/replenish.toml
	$(BIN)/cyclestock report demo/tonight

test: $(VENV)/.installed-test
	$(BIN)/$(PYTEST) -m "not slow" $(TESTS)

test-bounds:
	NUMBA_BOUNDSCHECK=1 $(MAKE) test

test-slow: $(VENV)/.installed-test
	$(BIN)/$(PYTEST) -m slow tests

test-floors: $(VENV)/floors/.installed
	$(VENV)/floors/bin/$(PYTEST) $(TESTS)

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.installed-test $(if $(filter forecasting forecast_speed,$(BENCH)),$(VENV)/peer/.installed)
	CYCLESTOCK_STATSFORECAST=$(VENV)/peer/bin/python $(BIN)/python -m bench $(BENCH) --skus $(SKUS)

# The oldest releases that pyproject.toml allows.
$(VENV)/floors/.installed: pyproject.toml tests/floors.py
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python tests/floors.py > $(@D)/floors.txt
	$(@D)/bin/python -m pip install -q -c $(@D)/floors.txt -e '.[test]'
	@touch $@

# statsforecast has an environment of its own, so that its pins can't change ours.
$(VENV)/peer/.installed:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install -q statsforecast polars pyarrow
	@touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	@touch $@
