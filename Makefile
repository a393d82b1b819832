PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo test test-slow lint audit bench bench-scale bench-peers bench-accuracy bench-ledger java wheel-databricks

demo: $(READY) java
	@$(BIN)/dpexp demo --report demo-report.html

test: $(READY) java
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

# Other processes: PostgreSQL races, spark-submit, Chromium, the quick audit of whole releases.
test-slow: $(READY) java
	$(BIN)/pytest -q -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

audit: $(READY) java
	DPEXP_AUDIT=long $(BIN)/pytest -q -s -m "" tests/audit

bench: $(READY) java
	$(BIN)/python -m benchmarks.speed; first=$$?; $(BIN)/python -m benchmarks.csv_speed && exit $$first

bench-accuracy: $(READY) java
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.distributions

bench-scale bench-peers bench-ledger: bench-%: $(READY) java
	$(BIN)/python -m benchmarks.$*

# A wheel that leaves PySpark to the platform, in dist/databricks/.
wheel-databricks: $(READY)
	$(BIN)/python conf/make_databricks_wheel.py dist/databricks

java:
	@sh .ci/ensure-java

$(READY): pyproject.toml
	@echo "Installing into .venv. The first time takes a few minutes."
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --editable ".[dev]"
	@touch $@
