PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint

install: .venv/installed

.venv/installed: pyproject.toml setup.py CMakeLists.txt package.xml $(wildcard msg/*.msg)
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --editable '.[ros,arm,dev]'
	touch $@

demo: install
	$(BIN)/python examples/live_demo.py

test: install
	$(BIN)/python -m pytest --numprocesses 2 --dist loadgroup

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
