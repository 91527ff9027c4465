PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BENCH ?= catalog
SKUS ?= 1000000
KERNEL_TESTS := kernels planning rolling ingest/test_periods.py scheduler/test_chunking.py

.PHONY: demo test test-bounds lint bench

demo: $(VENV)/.installed
	@rm -rf demo
	$(BIN)/cyclestock example demo
	$(BIN)/cyclestock plan demo/plan.toml
	$(BIN)/cyclestock report demo/plan

test: $(VENV)/.installed-test
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

test-bounds: $(VENV)/.installed-test
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -q -n 2 $(addprefix tests/engine/,$(KERNEL_TESTS)) -k "not real_data and not signatures"

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.installed-test $(VENV)/.stockpyl $(if $(filter forecasting,$(BENCH)),$(VENV)/peer/.installed)
	CYCLESTOCK_STATSFORECAST=$(VENV)/peer/bin/python $(BIN)/python -m bench $(BENCH) --skus $(SKUS)

# statsforecast has an environment of its own, so that its pins can't change ours.
$(VENV)/peer/.installed:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install -q statsforecast
	@touch $@

# stockpyl requires an old Sphinx and some fifty other packages; its Wagner-Whitin needs only NumPy and SciPy.
$(VENV)/.stockpyl: | $(BIN)/python
	$(BIN)/python -m pip install -q --no-deps stockpyl==1.0.2
	@touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	@touch $@
