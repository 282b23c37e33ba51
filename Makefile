PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test test-colcon lint

install: .venv/installed

.venv/installed: pyproject.toml setup.py CMakeLists.txt package.xml $(wildcard msg/*.msg)
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --editable '.[ros,arm,dev]'
	touch $@

demo: install
	$(BIN)/python examples/live_demo.py

test: install
	PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest --numprocesses 3 --dist loadgroup

# The libraries that go beside ROS from apt, of which Pinocchio 2.7 differs the most.
.venv/colcon/installed: requirements-colcon.txt | install
	$(PYTHON) -m venv .venv/colcon
	.venv/colcon/bin/python -m pip install --requirement $< hypothesis mujoco pytest pytest-xdist
	touch $@

test-colcon: .venv/colcon/installed
	NUMBA_CACHE_DIR=.venv/colcon/numba .venv/colcon/bin/python -m pytest --numprocesses 2 --dist loadgroup \
		test/test_payload.py test/test_combinations.py test/test_notebook.py test/test_next_experiment.py \
		-k 'payload or pinocchio or blind_plan or thin_obstacle'

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
