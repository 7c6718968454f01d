PYTHON ?= python3
BIN := .venv/bin

# uv is many times as fast where it is installed. Neither compiles bytecode, most of which would never be loaded.
UV := $(shell command -v uv)
INSTALL := $(if $(UV),$(UV) pip install --python $(BIN)/python,$(BIN)/pip install --no-compile --disable-pip-version-check) --quiet

# What is loaded is compiled then, and must be kept for the next start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install run test quick lint bench lock

install: .venv/installed

run: install
	$(BIN)/credit-pricer serve $(ARGS)

test: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal $(ARGS)

quick: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --quiet tests/core tests/test_reference_cases.py tests/test_notebook.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

# After a change to the dependencies in pyproject.toml. Needs uv.
LOCK := uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-header --no-annotate
lock:
	$(LOCK) --output-file requirements.txt
	$(LOCK) --extra dev --constraint requirements.txt --output-file requirements-dev.txt

# A CDS's kernels compile on a second core while the rest is installed.
STANDARD_KERNELS := $(BIN)/python -c 'from pricing_core import warmup; warmup.compile_standard_kernels()'
.venv/installed: pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11 run")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(INSTALL) --constraint requirements.txt numba scipy platformdirs
	$(STANDARD_KERNELS) & $(INSTALL) --no-deps --requirement requirements.txt && $(INSTALL) --no-deps --editable . && wait
	touch $@

.venv/installed-dev: .venv/installed requirements-dev.txt
	$(INSTALL) --requirement requirements-dev.txt
	touch $@
