# Every target makes .venv and installs what it needs first.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: evaluate test libraries bench figures leaderboard docs

evaluate: .venv/.base
	$(BIN)/python evaluate.py --agent dual_cccp half_duplex

test: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python -m tests.precompile
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# RLlib pins an older Gymnasium, so these libraries get an environment of their own.
libraries: .venv/libraries/.installed
	.venv/libraries/bin/pytest -m heavy tests/examples

bench: .venv/.bench
	$(BIN)/python -m benchmarks.speed

figures: .venv/.base
	$(BIN)/python -m benchmarks.figures

leaderboard: .venv/.train
	$(BIN)/python -m benchmarks.leaderboard

docs: .venv/.docs
	PATH="$(CURDIR)/$(BIN):$$PATH" NO_MKDOCS_2_WARNING=1 mkdocs build --strict

$(BIN)/python:
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv

.venv/.dev .venv/.bench .venv/.train .venv/.docs: .venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$*]"
	touch $@

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/libraries/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m venv .venv/libraries
	.venv/libraries/bin/python -m pip install --quiet --constraint constraints.txt --editable . \
		pytest torch "ray[rllib]" "minari[create,hdf5]"
	touch $@
