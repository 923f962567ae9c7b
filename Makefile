PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: run test test-slow test-newest test-oldest test-wine lint docs wheel bench bench-quick mutants clean

run: $(READY)
	$(BIN)/mcflab run -m +experiment=quickstart
	$(BIN)/mcflab compare quickstart
	@echo "To open the MLflow UI from here: $(BIN)/mcflab ui"

test: $(READY)
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m "not slow"

# Launchers, servers, SLURM and the largest networks. Most wait, so they get more workers than cores.
test-slow: $(READY)
	$(BIN)/pytest -q -n 4 --dist worksteal -m slow

# The wheel on the newest Python, on the oldest dependencies, and on Windows under Wine.
test-newest test-oldest test-wine: test-%: wheel
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[machines]"
	bash tools/other-machine $*

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(READY)
	$(BIN)/mkdocs build --strict

wheel: $(READY)
	$(BIN)/hatchling build --clean --target wheel

# DATA names a folder of real networks; docs/benchmarks.md says where to get them.
bench: $(READY)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[bench]"
	$(BIN)/python -m benchmarks $(if $(DATA),--data "$(DATA)")

bench-quick: $(READY)
	$(BIN)/python -m benchmarks --quick $(if $(DATA),--data "$(DATA)")

# Plants faults, and lists those that the tests miss. It is too slow for CI.
mutants: $(READY)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[mutants]"
	$(BIN)/python tools/mutants.py

clean:
	find framework plugins -name __pycache__ -prune -exec rm -r {} +

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
