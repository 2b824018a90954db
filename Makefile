PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := pyproject.toml CMakeLists.txt $(wildcard kernels/common/* kernels/cpu/*)

# Two test processes fill two cores, and idle threads of the linear algebra would spin on them.
PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

# The tests start hundreds of Pythons, and without bytecode files each would compile gpuemd anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all quick docs bench gpu-check lint clean

demo: $(VENV)/built
	$(BIN)/gpuemd demo

test quick: $(VENV)/dev
	$(PYTEST) -m "not slow" $(ARGS)

test-all: $(VENV)/dev
	$(PYTEST) $(ARGS)

docs: $(VENV)/docs
	$(BIN)/mkdocs build --strict

gpu-check:
	$(PYTHON) -m benchmarks.gpu_check

bench: $(VENV)/bench
	$(BIN)/python -m benchmarks $(ARGS)

lint: $(VENV)/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf $(VENV) .venv-gpu build

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("gpuemd needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/built: $(SOURCES) | $(BIN)/pip
	$(BIN)/pip install --editable .
	@touch $@

$(VENV)/dev: $(SOURCES) | $(BIN)/pip
	$(BIN)/pip install --editable '.[dev]'
	@touch $@ $(VENV)/built

$(VENV)/bench: $(SOURCES) | $(BIN)/pip
	$(BIN)/pip install --editable '.[bench,dev]'
	@touch $@ $(VENV)/dev $(VENV)/built

$(VENV)/docs: pyproject.toml $(VENV)/built
	$(BIN)/pip install 'mkdocs>=1.6,<2' 'mkdocstrings[python]>=0.29'
	@touch $@
