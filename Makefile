PYTHON ?= python3

.PHONY: demo test lint benchmark

demo: .venv-demo/installed
	.venv-demo/bin/solrad demo --output solrad-demo

test: .venv/installed
	.venv/bin/python -m pytest -n 2

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

.venv-demo/installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python -m pip install --quiet -e .
	touch $@

# pyet pins an old pandas, though it runs on a new one.
.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet -e ".[dev]"
	.venv/bin/python -m pip install --quiet --no-deps pyet==1.5.0
	touch $@

benchmark: .venv/installed
	.venv/bin/python benchmarks/speed.py
