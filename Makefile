PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow lint docs reference figures wheel-check

demo: $(VENV)/.has-plot
	$(BIN)/python examples/first.py
	$(BIN)/polynum solve examples/backbone.gml --utility "log(x)"

test: $(VENV)/.has-test
	$(BIN)/polynum compile
	$(BIN)/python -m pytest -n auto --dist worksteal

test-slow: $(VENV)/.has-test
	$(BIN)/python -m pytest -m slow

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-dev
	$(BIN)/mkdocs build --strict

reference: $(VENV)/.has-test
	$(BIN)/python -m tools.reference

figures: $(VENV)/.has-test
	$(BIN)/python -m benchmarks

wheel-check: $(VENV)/.has-dev
	.ci/check-install $(BIN)/python

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra that is installed.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	@echo "Installing polynum[$*] into $(VENV). The first time, this takes a few minutes."
	$(BIN)/python -m pip install --editable ".[$*]"
	touch $@
