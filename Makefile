PYTHON ?= python3
VENV ?= .venv
EXTRAS := dev,moabb
BIN := $(VENV)/bin
TOOLS := .venv-wheel-$(notdir $(PYTHON))
MACHINE := $(shell uname -m)
SOURCES := pyproject.toml CMakeLists.txt $(wildcard kernels/common/* kernels/cpu/*)

# pip would compile every module of every dependency. Python compiles those that it imports.
INSTALL := $(BIN)/pip install --no-compile $(PIP_ARGS)

# Two test processes fill two cores, and idle threads of the linear algebra would spin on them.
PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

# The tests start hundreds of Pythons, and without bytecode files each would compile gpuemd anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all test-oldest quick wheel docs bench gpu-check lint clean

demo: $(VENV)/built
	$(BIN)/gpuemd demo

test quick: $(VENV)/dev
	$(PYTEST) -m "not slow" $(ARGS)

test-all: $(VENV)/dev
	$(PYTEST) $(ARGS)

# The whole suite in an environment of its own, with the oldest dependencies that we allow.
# MOABB needs newer ones, so its one test skips there.
test-oldest:
	mkdir -p build && $(PYTHON) tests/support/oldest.py > build/oldest.txt
	$(MAKE) test-all VENV=.venv-oldest EXTRAS=dev PIP_ARGS="--constraint build/oldest.txt"

# zig compiles for glibc 2.28, whichever this machine has, and links its own C++ library in.
wheel: $(TOOLS)/ready
	rm -rf build/wheel
	zig=$$($(TOOLS)/bin/python -c 'import ziglang; print(*ziglang.__path__)')/zig && \
	  CXX="$$zig c++ -target $(MACHINE)-linux-gnu.2.28 -g0 -fomit-frame-pointer" \
	  $(TOOLS)/bin/python -m build --outdir build/wheel
	PATH="$(abspath $(TOOLS))/bin:$$PATH" auditwheel repair --only-plat \
	  --plat manylinux_2_28_$(MACHINE) --wheel-dir dist build/wheel/*.whl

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
	rm -rf $(VENV) .venv-* build dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("gpuemd needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/built: $(SOURCES) | $(BIN)/pip
	$(INSTALL) --editable .
	@touch $@

# pip finds gpuemd installed, and adds its extras without compiling the kernels again.
$(VENV)/dev: $(VENV)/built
	$(INSTALL) 'gpuemd[$(EXTRAS)]'
	@touch $@

$(VENV)/bench: $(VENV)/dev
	$(INSTALL) 'gpuemd[bench,$(EXTRAS)]'
	@touch $@

$(VENV)/docs: pyproject.toml $(VENV)/built
	$(INSTALL) 'mkdocs>=1.6,<2' 'mkdocstrings[python]>=0.29'
	@touch $@

$(TOOLS)/ready:
	$(PYTHON) -m venv $(TOOLS)
	$(TOOLS)/bin/pip install auditwheel build patchelf ziglang
	@touch $@
