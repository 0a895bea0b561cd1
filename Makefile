PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test test-slow lint package docs pictures bench constraints

demo: .venv/installed
	$(BIN)/loadprism demo

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m "not slow"

test-slow: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m slow

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

package: | $(BIN)/python
	bash .ci/package $(BIN)/python

docs: .venv/installed
	$(BIN)/python docs/generate.py

pictures: demo .venv/installed-dev
	$(BIN)/python -m docs.pictures

bench: .venv/installed-dev
	$(BIN)/python benchmarks/everything.py $(DATA)

constraints: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	echo '# The versions that are tested. `make constraints` writes this file.' > constraints.new
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev \
		--no-header --no-annotate pyproject.toml --output-file .venv/pins.txt --upgrade
	cat .venv/pins.txt >> constraints.new
	mv constraints.new constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "loadprism needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ .venv/installed
