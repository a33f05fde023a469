PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo test quick lint

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev,mpich,slurm]'
	touch $@

demo: setup
	$(BIN)/railhedge demo --out out/demo

test: setup
	$(BIN)/python -m pytest -n 2 --dist worksteal

quick: setup
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow"

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright
