PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo compiled test quick lint lowest

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev,mpich,slurm]'
	touch $@

demo: setup
	$(BIN)/railhedge demo --out out/demo

# The tests start many processes, which should not each compile the source.
compiled: setup
	$(BIN)/python -m compileall -q pipeline simulators optimizers workflows

test: compiled
	$(BIN)/python -m pytest -n 2 --dist worksteal

quick: compiled
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow"

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

# Installs the lowest version that pyproject.toml allows of each dependency, and runs every command.
lowest:
	$(PYTHON) -m venv --clear build/lowest
	sed -n '/^dependencies/,/^]/s/ *"\([a-z0-9-]*\).*>=\(.*\)",/\1==\2/p' pyproject.toml > build/lowest.txt
	build/lowest/bin/python -m pip install --quiet -c build/lowest.txt -e '.[mpich]' pytest
	build/lowest/bin/python -m pytest tests/release/test_release.py -k program
	build/lowest/bin/railhedge run tests/release/study/study.toml --out build/lowest/out --set format=2
