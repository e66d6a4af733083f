# Each target sets up the environment that it needs. Only Python 3.11 or later is required.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OUT ?= results/demo

.PHONY: demo test test-slow test-wheel test-lowest lint bench docs

demo: $(VENV)/.installed
	$(BIN)/ctrw check examples/tempered.toml --out $(OUT) --force

test: lint
	$(BIN)/pytest -q -n auto --dist loadfile
	$(BIN)/ctrw verify --level quick --seed 1
	$(MAKE) test-wheel

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-wheel:
	PYTHON=$(PYTHON) bash .ci/wheel

test-lowest:
	PYTHON=$(PYTHON) bash .ci/lowest -n auto --dist loadfile

test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest -q -m slow

bench: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks

docs: $(VENV)/.installed-docs
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/docs

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile -e '.[dev,dask]'
	touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -e '.[docs]'
	touch $@ $(VENV)/.installed
