PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
# Tests are handed out one at a time, since some take a thousand times as long as others.
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --maxschedchunk 1

.PHONY: demo test test-long test-all lint

demo: .venv/.installed
	$(BIN)/robust-to run cartpole-wall

test: .venv/.installed-dev
	$(PYTEST)

test-long: .venv/.installed-dev
	$(PYTEST) -m long

test-all: .venv/.installed-dev
	$(PYTEST) -m "long or not long" --durations 20

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy robust_to

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[robots,cluster,dev]'
	touch $@ .venv/.installed
