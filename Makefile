PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin

.PHONY: demo test test-long lint

demo: .venv/.installed
	$(BIN)/robust-to run cartpole-wall

test: .venv/.installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4

test-long: .venv/.installed-dev
	$(BIN)/pytest -q -m long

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
	$(BIN)/pip install --quiet --editable '.[robots,dev]'
	touch $@ .venv/.installed
