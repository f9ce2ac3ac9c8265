# Each target sets up what it needs in .venv. It takes Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo serve test lint soak openapi lock

demo: .venv/installed
	@$(BIN)/anmloc demo

serve: .venv/installed
	@exec $(BIN)/anmloc serve $(ARGS)

# Three processes fill two cores, since the service's tests mostly wait.
test: .venv/installed-test
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses=3 --dist=loadfile $(ARGS)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint Dockerfile

soak: .venv/installed-test
	PYTHONPATH=tests $(BIN)/python -m service.soak $(ARGS)

openapi: .venv/installed
	$(BIN)/python -m anmloc_service.api.app > openapi/openapi.json

COMPILE = $(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 \
	--no-header --no-annotate $(ARGS)

# The versions that the container image installs, and the same with the tools for these targets.
lock: .venv/installed-lint
	$(COMPILE) --output-file requirements.lock
	$(COMPILE) --all-extras --constraint requirements.lock --output-file requirements-dev.lock

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"anmloc needs Python 3.11 or later. Name one: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

INSTALL = $(BIN)/pip install --quiet --disable-pip-version-check --constraint requirements-dev.lock

.venv/installed: pyproject.toml requirements-dev.lock | $(BIN)/pip
	@echo "Installing anmloc into .venv, which takes about a minute."
	@$(INSTALL) --editable .
	@touch $@

.venv/installed-%: pyproject.toml requirements-dev.lock | $(BIN)/pip
	@echo "Installing anmloc and its $* tools into .venv."
	@$(INSTALL) --editable '.[$*]'
	@touch $@ .venv/installed
