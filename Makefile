PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# A file's tests stay in one process, so that its reports, browser and cluster are made once. Sorted by their
# number of tests, the longest files would come last.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
COMPILED := $(shell find sctcodec -name '*.pyx' -o -name '*.pxd' -o -name '*.h' -o -name '*.c')
# Prints the requirements that an expression picks from pyproject.toml, whose tables are in `t`.
listed = $(BIN)/python -c 'import tomllib; t = tomllib.load(open("pyproject.toml", "rb")); print(*$(1), sep="\n")'

# pip is spared compiling whole libraries, so Python must be free to keep the bytecode of what it does import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-extended lint standalone clean

demo: $(VENV)/built
	@$(BIN)/python tools/demo.py build/demo

test: $(VENV)/built $(VENV)/tools
	$(PYTEST) -m "not extended" $(PYTEST_ARGUMENTS)

# The tests that need a browser, a cluster, other compilers or the fuzzer.
test-extended: $(VENV)/built $(VENV)/tools
	$(PYTEST) -m extended $(PYTEST_ARGUMENTS)

lint: $(VENV)/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The decoders that need no Python: see docs/standalone.md.
standalone:
	@$(MAKE) --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,--jobs $(shell getconf _NPROCESSORS_ONLN)) -f standalone/Makefile

clean:
	rm -rf $(VENV) build dist *.egg-info
	find sctcodec -name '*.so' -delete

$(BIN)/python:
	@echo "making the environment $(VENV)"
	@$(PYTHON) -m venv $(VENV)

# pip would hide the compiler's progress, so the modules are built first; it then finds them in the cache.
$(VENV)/built: pyproject.toml setup.py $(COMPILED) | $(VENV)/builders
	@SCTCODEC_BUILD_SHOWN=1 $(BIN)/python setup.py --quiet build_ext --inplace
	@echo "installing sctcodec and its libraries"
	@$(PIP) --no-compile --no-build-isolation --editable .
	@touch $@

$(VENV)/builders: pyproject.toml | $(BIN)/python
	@$(call listed,t["build-system"]["requires"]) > $@.txt
	@$(PIP) --no-compile --requirement $@.txt
	@touch $@

$(VENV)/tools: pyproject.toml | $(VENV)/built
	@echo "installing the tools for tests and lint"
	@$(call listed,t["project"]["optional-dependencies"]["test"] + t["project"]["optional-dependencies"]["lint"]) > $@.txt
	@$(PIP) --requirement $@.txt
	@touch $@
