PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e

.PHONY: run test lint demo bench soak

run: .venv/run.done  ## Serve on 127.0.0.1:8080. Pass flags as ARGS="--config FILE".
	$(BIN)/urn-resolver serve $(ARGS)

test: .venv/dev.done
	$(BIN)/pytest $(ARGS)

lint: .venv/dev.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

demo: .venv/dev.done
	$(BIN)/python -m tests.demo

bench: .venv/dev.done .venv-bioregistry/done  ## Needs wrk and two cores.
	$(BIN)/python -m tests.bench $(ARGS)

soak: .venv/dev.done
	$(BIN)/python -m tests.bench.soak

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/run.done: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	touch $@

.venv/dev.done: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[dev]'
	touch $@ .venv/run.done

.venv-bioregistry/done:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet 'bioregistry[web]==0.15.6' uvloop httptools
	touch $@
