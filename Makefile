# Each target sets up its own environment. Choose the interpreter with PYTHON=python3.13.
VENV ?= .venv
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
CONSTRAINTS ?= constraints.txt
BIN = $(VENV)/bin

.PHONY: demo test quick lint bench
.PRECIOUS: $(VENV)/.has-%

demo: $(VENV)/.has-base
	$(BIN)/couponsim run loyalty

test: $(VENV)/.has-test
	$(BIN)/pytest -q -rsfE -n 2 --dist loadfile

# The engine, the policies, scenario files and the promises. It leaves out clusters, browsers, fits and the docs.
QUICK = tests/sim tests/test_fast_paths.py tests/test_promises.py \
	$(addprefix tests/policies/test_,caps.py estimators.py own_policies.py two_states.py) \
	$(addprefix tests/scenarios/test_,identity.py metrics.py refusals.py run.py tables.py)

quick: $(VENV)/.has-test
	$(BIN)/pytest -q -n 2 $(QUICK)

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The benchmarks share code with the tests. One group alone: make bench ONLY=market
bench: $(VENV)/.has-test $(VENV)/.has-bench
	$(BIN)/python -m tests.benchmarks $(ONLY)

$(BIN)/python:
	$(if $(PYTHON),,$(error couponsim needs Python 3.11 or later. Install it, or name it with PYTHON=))
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	@echo "Installing into $(VENV); the first time takes a minute or two."
	$(BIN)/python -m pip install --quiet --constraint $(CONSTRAINTS) --editable '.$(if $(filter base,$*),,[$*])'
	@touch $@
