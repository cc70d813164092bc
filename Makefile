PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e

PARALLEL := --numprocesses=2 --dist=loadfile --no-loadscope-reorder
MAVEN := mvn --batch-mode --quiet

.PHONY: run test quick lint products lint-adapters test-newest demo bench soak fuzz

run: .venv/run.done  ## Serve on 127.0.0.1:8080. Pass flags as ARGS="--config FILE".
	$(BIN)/urn-resolver serve $(ARGS)

test: .venv/dev.done
	$(BIN)/pytest $(PARALLEL) $(ARGS)

quick: .venv/dev.done  ## The tests that start no program and are not slow. Under a minute.
	$(BIN)/pytest --numprocesses=2 --dist=worksteal --quick --quiet -rfE \
	    $(addprefix --ignore=tests/,products released deploy test_guides.py) $(ARGS)

test-newest:  ## The tests that need no system program, on the Python in NEWEST.
	$(NEWEST) -m venv --clear .venv-newest
	$(subst .venv,.venv-newest,$(INSTALL)) '.[dev]'
	.venv-newest/bin/pytest $(PARALLEL) --no-programs

lint: .venv/dev.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

products: .venv/dev.done  ## What the login tests need from Maven and PyPI. Needs a JDK.
	$(MAVEN) -f deploy/keycloak/pom.xml package
	$(MAVEN) -f tests/products/pom.xml -DoutputDirectory=$(CURDIR)/build/products \
	    -Dmdep.stripVersion org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies
	$(INSTALL) '.[products]'

lint-adapters:  ## Each in its own language's linter.
	$(MAVEN) -f deploy/keycloak/pom.xml checkstyle:check
	phpcs --standard=PSR12 deploy/simplesamlphp
	luacheck --quiet deploy/apache/*.lua --globals authorize remove_clients_roles --read-globals apache2
	npx --yes eslint@8.57.1 --no-eslintrc --config deploy/shibboleth/.eslintrc.json deploy/shibboleth

demo: .venv/dev.done
	$(BIN)/python -m tests.demo

# Only the part "throughput" uses Bioregistry. With no ARGS, every part runs.
BIOREGISTRY := $(if $(filter throughput,$(or $(ARGS),throughput)),.venv-bioregistry/done)

bench: .venv/dev.done build/opa $(BIOREGISTRY)  ## Needs wrk, Go, valgrind and two cores.
	$(BIN)/python -m tests.bench $(ARGS)

soak: .venv/dev.done
	$(BIN)/python -m tests.bench.soak

fuzz: .venv/dev.done  ## Three minutes for each parser, or ARGS="SECONDS TARGET".
	$(INSTALL) '.[fuzz]'
	$(BIN)/python -m tests.fuzz $(or $(ARGS),180)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/run.done: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	touch $@

.venv/dev.done: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[dev]'
	touch $@ .venv/run.done

build/opa:
	GOBIN=$(CURDIR)/build go install github.com/open-policy-agent/opa@v1.22.4

.venv-bioregistry/done:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet 'bioregistry[web]==0.15.6' uvloop httptools
	touch $@
