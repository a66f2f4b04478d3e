# Every target sets up what it needs in .venv; the first run downloads the dependencies.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST := NUMBA_CACHE_DIR=$(CURDIR)/.venv-oldest/numba .venv-oldest/bin/python

.PHONY: demo test test-slow lint docs package oldest newest peers bench papers studies clean

demo: $(VENV)/matplotlib.installed $(VENV)/pandas.installed
	$(BIN)/python examples/main_job.py

test: $(VENV)/test.installed
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m "not slow"

test-slow: $(VENV)/test.installed
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m slow

lint: $(VENV)/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/docs.installed
	$(BIN)/python -m sphinx -q -W --keep-going -E docs build/docs

package: $(VENV)/dev.installed
	PYTHON=$(abspath $(BIN))/python bash .ci/check-package

oldest:
	$(PYTHON) -m venv .venv-oldest
	$(PYTHON) .ci/oldest_versions.py > .venv-oldest/requirements.txt
	.venv-oldest/bin/python -m pip install --quiet --prefer-binary -r .venv-oldest/requirements.txt --editable .
	$(OLDEST) -m pytest -q -n auto --maxprocesses 4
	$(OLDEST) -m sphinx -q -W --keep-going -E docs build/docs-oldest
	$(OLDEST) tests/benchmarks/agreement.py

# Name the interpreter, as in `make newest PYTHON=python3.15`.
newest:
	$(PYTHON) -m venv --clear .venv-newest
	.venv-newest/bin/python -m pip install --quiet --prefer-binary --editable ".[test]"
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-newest/numba .venv-newest/bin/python -m pytest -q -n auto --maxprocesses 4 -m "not slow"

peers: $(VENV)/bench.installed
	$(BIN)/python tests/benchmarks/agreement.py

# ARGS reaches the script, as in `make papers ARGS=--quick` or `make bench ARGS=turnbull`.
bench: $(VENV)/bench.installed
	$(BIN)/python tests/benchmarks/run.py $(ARGS)

papers: $(VENV)/pandas.installed
	$(BIN)/python tests/papers/run.py $(ARGS)

studies: $(VENV)/pandas.installed
	$(BIN)/python tests/papers/run.py bernstein_coverage covariate_coverage band_coverage quantile_coverage spline_default covariate_default covariate_choice cohort_coverage analysis_checks default_inference delay_coverage mixed_coverage state_coverage report_coverage monitoring_coverage $(ARGS)

clean:
	rm -rf build dist docs/gallery docs/generated *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/%.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
