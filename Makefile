PYTHON ?= python3.11
BIN := .venv/bin

# The tests start many Python processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-system test-drills lint docs bench

demo: .venv/installed
	$(BIN)/sae demo demo

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m "not system and not drill"

# More workers than cores starve the servers.
test-system: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m "system and not drill"

test-drills: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m drill

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet -c constraints.txt -e ".[dev,dask,s3,sftp]"
	touch $@ .venv/installed
