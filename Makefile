PYTHON ?= python3

.PHONY: demo test lint

demo: .venv/installed
	.venv/bin/ftmaps run configs/quickstart.toml --out results/quickstart
	.venv/bin/ftmaps repair configs/hooked/d=5,r=5.stim --out results/repaired.stim

test: .venv-dev/installed
	OPENBLAS_NUM_THREADS=1 .venv-dev/bin/pytest -q -n 2 --dist worksteal

lint: .venv-dev/installed
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check src tests experiments
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet -e .
	touch $@

.venv-dev/installed: pyproject.toml
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/pip install --quiet --no-compile -e ".[dev,decoders,distributed]"
	touch $@
