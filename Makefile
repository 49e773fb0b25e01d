PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint vignettes reference bench studies setup

demo: $(VENV)/has-core
	$(BIN)/pysurveyrank cor example:apistrat api00 meals

test: setup
	$(BIN)/python -m pytest -q --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

vignettes: setup
	$(BIN)/python scripts/render_vignettes.py

reference: $(VENV)/has-dev
	$(BIN)/python scripts/write_reference.py

bench: setup
	$(INSTALL) --editable ".[bench]"
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.files

studies: $(VENV)/has-core
	$(BIN)/python -m benchmarks.coverage
	$(BIN)/python -m benchmarks.papers

setup: $(VENV)/has-dev
	@sh scripts/set_up_r.sh $(BIN)/python

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "This needs Python 3.11 or later. Name it, as in: make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-core: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

$(VENV)/has-dev: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[all,dev]"
	@touch $@
