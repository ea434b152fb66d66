PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# pip compiles what it copies, but not an editable install. With PYTHONDONTWRITEBYTECODE, nothing would.
COMPILE := $(BIN)/python -m compileall -q pnt frontend ephem

.PHONY: demo docs test lint types layers installed-layout clean

demo: $(VENV)/.runtime
	$(BIN)/pnt demo -o out/demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 --dist loadgroup --no-loadscope-reorder

# A broken link or anchor fails the build.
docs: $(VENV)/.docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs . build/site
	cp build/site/README.html build/site/index.html

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: $(VENV)/.dev installed-layout
	cd .typed && "$(abspath $(BIN))/mypy" --config-file ../pyproject.toml --cache-dir ../.mypy_cache -p pnt

layers: $(VENV)/.dev installed-layout
	cd .typed && "$(abspath $(BIN))/lint-imports" ../importlinter.toml --no-cache --no-logo

# Neither tool follows setuptools' package-dir, so they get a copy as it is installed.
installed-layout:
	rm -rf .typed && mkdir -p .typed && cp -Rp pnt .typed/ && cp -Rp frontend ephem .typed/pnt/

clean:
	rm -rf $(VENV) .typed build dist out *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	$(COMPILE)
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	$(COMPILE)
	touch $@ $(VENV)/.runtime

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@
