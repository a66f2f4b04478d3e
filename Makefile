# Every target sets up what it needs in .venv; the first run downloads the dependencies.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs package oldest bench papers studies clean

demo: $(VENV)/matplotlib.installed
	$(BIN)/python examples/main_job.py

test: $(VENV)/test.installed
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

lint: $(VENV)/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf build dist docs/gallery *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/%.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
