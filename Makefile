PYTHON ?= python3
VENV ?= .venv

.PHONY: demo test lint docs benchmark python

demo: .venv-demo/installed
	.venv-demo/bin/solrad demo --output solrad-demo

test: $(VENV)/installed
	$(VENV)/bin/python -m pytest -n 2

lint: $(VENV)/installed
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

docs: $(VENV)/installed
	$(VENV)/bin/sphinx-build --quiet --fail-on-warning --fresh-env docs build/site

python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit( \
	"solrad-xr needs Python 3.11 or later, and this is %d.%d. " % sys.version_info[:2] + \
	"Name a newer one, as in: make PYTHON=python3.13")'

.venv-demo/installed: pyproject.toml | python
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python -m pip install --quiet -e ".[excel,plot]"
	touch $@

# pyet pins an old pandas, though it runs on a new one.
$(VENV)/installed: pyproject.toml | python
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet -e ".[dev,docs]"
	$(VENV)/bin/python -m pip install --quiet --no-deps pyet==1.5.0
	touch $@

benchmark: $(VENV)/installed
	$(VENV)/bin/python benchmarks/speed.py
