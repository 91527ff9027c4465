PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BENCH ?= catalog
SKUS ?= 1000000

.PHONY: demo test lint bench

demo: $(VENV)/.installed
	@rm -rf demo
	$(BIN)/cyclestock example demo
	$(BIN)/cyclestock plan demo/plan.toml

test: $(VENV)/.installed-test
	$(BIN)/pytest -q

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.installed-test
	$(BIN)/python -m bench $(BENCH) --skus $(SKUS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	@touch $@
