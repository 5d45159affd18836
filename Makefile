# `make demo` and `make test` set up all they need in .venv, and install nothing outside it but python3-venv.

PYTHON ?= python3
VENV ?= .venv
SITE ?= timbila
SHARED ?= ../shared
SEEDS ?= 1 2 3
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

.PHONY: demo studies test rig lint bench mutants

demo: $(VENV)/.demo
	$(BIN)/gridkeeper demo $(SITE) $(ARGS)

studies: $(VENV)/.studies

# The tests start hundreds of processes, and without byte code each would compile the source again.
test rig: export PYTHONDONTWRITEBYTECODE :=

test: $(VENV)/.test
	$(BIN)/pytest --numprocesses 2 --dist worksteal $(ARGS)

rig: $(VENV)/.demo
	for seed in $(SEEDS); do tests/rig/run $(SHARED)/rig $(BIN)/gridkeeper --seed $$seed || exit; done

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy deploy/bundle.py deploy/installer/*.py
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ARGS)

mutants: $(VENV)/.mutants
	OPENBLAS_NUM_THREADS=1 $(BIN)/mutmut run --max-children 1 $(ARGS)
	$(BIN)/mutmut results

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gridkeeper needs Python 3.11 or later")'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || { \
	    echo "Installing python3-venv, which Debian leaves out of Python"; \
	    sudo=$$([ "$$(id -u)" = 0 ] || echo sudo); \
	    $$sudo apt-get update -qq && $$sudo apt-get install -y -qq python3-venv; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing gridkeeper into $(VENV). The first time, this takes a minute or two."
	$(INSTALL) .
	@touch $@

$(VENV)/.studies $(VENV)/.test $(VENV)/.lint $(VENV)/.bench $(VENV)/.mutants: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[$*]'
	@touch $@
