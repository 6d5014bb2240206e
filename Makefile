PYTHON ?= python3
BIN := .venv/bin
ENVIRONMENT := .venv/installed
JARS := .kafka/fetched
HISTORY := service/varstream/data/history.csv
APICURIO := build/apicurio/registry-runner.jar
QUIX := build/quix/installed
# The tests start hundreds of processes, and each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo bench papers evidence test test-models test-kafka test-faults test-extended soak test-deploy test-install lint docs schemas dashboards constraints

demo: $(ENVIRONMENT)
	@$(BIN)/varstream demo

# The first two commands compile the models once, or each of the four workers would.
test: $(ENVIRONMENT)-dev
	$(BIN)/varstream backtest $(HISTORY) --column WTI > /dev/null
	$(BIN)/varstream fit $(HISTORY) --column WTI --model gjr-skewt > /dev/null
	$(BIN)/pytest -q -n 4 --dist loadfile -m "not (packaging or thorough or long or extended)" \
		--ignore tests/deploy --ignore tests/browser --ignore tests/faults

# Skips without the reference data.
test-models: $(ENVIRONMENT)-dev
	$(BIN)/pytest -q -n 2 -m thorough tests/models

# Needs Java 17, Maven, redis-server and kcat. The tests of --embedded bring their own servers.
test-kafka: $(ENVIRONMENT)-dev $(JARS)
	$(BIN)/pytest -q -n 3 --dist loadfile tests/integration tests/release tests/cli/demo \
		--servers kafka -m "not (packaging or extended)"

test-faults: $(ENVIRONMENT)-dev $(JARS)
	$(BIN)/pytest -q tests/faults $(if $(ONLY),-k '$(ONLY)',-m "not extended" -n 3 --dist loadfile)

# What does not fit in CI. Needs what test-kafka needs, and chromium.
test-extended: $(ENVIRONMENT)-deploy $(JARS) $(APICURIO)
	$(BIN)/pytest -q -n 2 --dist loadfile -m extended --servers kafka \
		tests/integration tests/faults tests/runtime/feeds
	$(BIN)/pytest -q -m extended tests/browser

FAULTS ?= 1000
SEED ?= 0
BACKLOG ?= 5000000
# Rounds that run at once, each on a broker of its own. One for each core keeps the machine busy.
JOBS ?= 2
soak: $(ENVIRONMENT)-dev $(JARS)
	FAULTS=$(FAULTS) SEED=$(SEED) BACKLOG=$(BACKLOG) $(BIN)/pytest -q -rP --show-capture stdout \
		-n $(JOBS) tests/faults/test_random.py tests/faults/test_backlog.py

# Needs prometheus, prometheus-alertmanager, chromium and helm.
test-deploy: $(ENVIRONMENT)-deploy
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not (packaging or extended)" tests/deploy tests/browser

test-install: $(ENVIRONMENT)-deploy
	$(BIN)/pytest -q -n 2 --dist loadfile -m packaging tests/cli/demo tests/deploy

# Needs what test-kafka needs, and an idle machine. ONLY=daily,fits chooses sections, RUNS the
# repeats (5), and SCALE=0.02 shrinks the data for a smoke run.
bench: $(ENVIRONMENT)-dev $(JARS) $(QUIX)
	@ONLY='$(ONLY)' RUNS='$(RUNS)' SCALE='$(SCALE)' $(BIN)/python -m tests.benchmarks

lint: $(ENVIRONMENT)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(ENVIRONMENT)-dev
	$(BIN)/python -m tests.docs

schemas: $(ENVIRONMENT)
	$(BIN)/python -m varstream.messages.schemas schemas

dashboards: $(ENVIRONMENT)-deploy
	$(BIN)/python deploy/grafana/generate.py

# DATA is a folder with indices.csv and indices_1995_2004.csv; see docs/validation.md.
papers: $(ENVIRONMENT)-dev
	$(BIN)/python -m tests.papers $(DATA)

# DATA is a folder with the series that docs/multiscale.md names.
evidence: $(ENVIRONMENT)-dev
	$(BIN)/python -m tests.evidence $(DATA)

# Pins the newest versions that pyproject.toml allows.
constraints:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/pip install --quiet '.[apprise,calendars,embedded,parquet,registry,dev,dev-deploy]'
	build/pins/bin/pip list --format freeze --exclude varstream --exclude pip --exclude setuptools \
		> constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
		"varstream needs Python 3.11 or later; name one with: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

$(ENVIRONMENT): pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[embedded]'
	@touch $@

$(ENVIRONMENT)-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[apprise,calendars,embedded,parquet,registry,dev]'
	@touch $@ $(ENVIRONMENT)

$(ENVIRONMENT)-deploy: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[apprise,calendars,embedded,parquet,registry,dev,dev-deploy]'
	@touch $@ $(ENVIRONMENT) $(ENVIRONMENT)-dev

$(JARS): tests/harness/pom.xml
	rm -rf .kafka
	mvn -q -B -f $< dependency:copy-dependencies -DoutputDirectory='$(CURDIR)/.kafka'
	@touch $@

$(APICURIO): tests/harness/apicurio/pom.xml
	rm -rf $(@D)
	mvn -q -B -gs '$(CURDIR)/$(<D)/settings.xml' -f $< dependency:unpack-dependencies package quarkus:build

# Quix Streams needs an older confluent-kafka than the tests have, so it is kept apart.
$(QUIX): tests/benchmarks/peers/quix-requirements.txt
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check -r $<
	@touch $@
