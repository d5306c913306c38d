PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
# Where the newest release of a library has no wheel for this system, an older one is taken.
INSTALL := $(BIN)/python -m pip install --prefer-binary --quiet --editable

.PHONY: demo explore install test lint wheel-check test-lowest docs firmware-costs

demo: install
	$(BIN)/wbansim run

explore: .venv/installed-explore
	$(BIN)/wbansim explore

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "wbansim needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/installed-explore: .venv/installed
	$(INSTALL) '.[explore]'
	touch $@

.venv/installed-dev: .venv/installed
	$(INSTALL) '.[dev]'
	touch $@

test: .venv/installed-dev
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-lowest:
	PYTHON=$(PYTHON) .ci/check-lowest

wheel-check:
	PYTHON=$(PYTHON) .ci/check-wheel

docs: install
	$(BIN)/python docs/generate.py

# RECORDS names recordings on which the fit is then tried.
firmware-costs: .venv/installed-dev
	$(BIN)/python -m scenarios.maintenance.fit_costs $(RECORDS)
