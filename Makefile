PYTHON ?= python3
BIN = .venv/bin
OLDEST = .venv-oldest
CLIENT = .venv-client
SERVERLESS = .venv-serverless
# The variable lets pyenv find it, and means nothing otherwise.
PYTHON312 ?= PYENV_VERSION=3.12 python3.12
DESTINATIONS = $(addprefix tests/outputs/test_,destinations.py catalog_table.py records.py)

.PHONY: demo test lint test-all test-connect test-oldest test-platforms test-cures bench scorecard keywords

demo: .venv/.spark
	@$(BIN)/python jobs/demo.py

# Each process has a Spark session of its own, so more of them need more memory.
test: .venv/.dev
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Adds the standalone cluster, the installs, Spark Connect, the oldest supported libraries and other platforms.
test-all: test-cures test-connect test-oldest test-platforms
	$(BIN)/pytest -m slow --ignore=tests/deployment/platforms

# Iceberg, pyspark-client, and the bundle's job through databricks-connect, each in an environment of its own.
test-platforms: .venv/.dev $(OLDEST)/.ready $(CLIENT)/.ready $(SERVERLESS)/.ready
	$(BIN)/pytest -m slow tests/deployment/platforms $(ARGS)

# The tests of `make test`, with every cure and Next: command that they produce run in its turn.
test-cures: .venv/.dev
	PYTHONPATH=tests $(BIN)/pytest -p following_cures --follow-cures $(ARGS)

test-connect: .venv/.dev
	$(BIN)/pytest --connect tests/engines $(DESTINATIONS)

test-oldest: $(OLDEST)/.ready
	$(OLDEST)/bin/pytest tests/engines tests/inference tests/nuisance tests/inputs tests/formats tests/diagnostics \
		tests/tables $(DESTINATIONS)

keywords: .venv/.dev
	$(BIN)/python docs/write_keywords.py

bench: .venv/.dev
	$(BIN)/python benchmarks/speed.py $(ARGS)

scorecard: .venv/.dev
	$(BIN)/python benchmarks/scorecard.py $(ARGS)

.venv/.spark .venv/.dev: .venv/.%: pyproject.toml
	@echo "Installing into .venv; the first time takes a few minutes."
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@

$(OLDEST)/.ready: pyproject.toml tests/oldest.txt
	python3.11 -m venv $(OLDEST)
	$(OLDEST)/bin/pip install --quiet --editable . --requirement tests/oldest.txt
	touch $@

$(CLIENT)/.ready: pyproject.toml
	$(PYTHON) -m venv $(CLIENT)
	$(CLIENT)/bin/pip install --quiet --editable . pyspark-client
	touch $@

# In two steps, as on Databricks: a library that is there is upgraded only if the package asks for a later one.
$(SERVERLESS)/.ready: pyproject.toml tests/serverless.txt
	$(PYTHON312) -m venv $(SERVERLESS)
	$(SERVERLESS)/bin/pip install --quiet --requirement tests/serverless.txt
	$(SERVERLESS)/bin/pip install --quiet --editable .
	touch $@
