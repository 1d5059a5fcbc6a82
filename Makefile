# Every target sets up its own environment in .venv. Name another interpreter with: make PYTHON=python3.12 demo
PYTHON ?= python3
VENV ?= .venv
# Set here so that a variable of the same name in the environment does not end up in the plugin's metadata.
EMAIL :=
REPOSITORY :=
TRACKER :=
HOMEPAGE :=
BIN := $(VENV)/bin
BENCHMARKS := kernel hcm_speed hcm_examples peers commands netconvert stability convex bound unseen_days field_control counts calibration page ensemble design

.PHONY: demo test lint bench plugin clean

demo: $(VENV)/.plain
	$(BIN)/dtn demo -o out/demo

test: $(VENV)/.with-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.with-dev $(VENV)/.with-bench
	@set -e; for name in $(BENCHMARKS); do echo "== $$name"; $(BIN)/python -m tests.benchmarks.$$name; done

# To publish: make plugin EMAIL=... REPOSITORY=... TRACKER=... HOMEPAGE=...
plugin:
	$(PYTHON) -m plugin.package --email '$(EMAIL)' --repository '$(REPOSITORY)' --tracker '$(TRACKER)' --homepage '$(HOMEPAGE)'

clean:
	rm -rf $(VENV) build dist out

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Freeway DTN needs Python 3.11 or later.")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.plain: pyproject.toml dtn_engine/__init__.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.with-%: pyproject.toml dtn_engine/__init__.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@
