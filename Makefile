PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.lock

# With these, the tests take over a quarter of an hour on two cores.
SLOW := tests/deploy/test_image.py tests/deploy/test_compose.py tests/deploy/test_kubernetes.py \
	tests/docs/test_contributing.py tests/agents/shard/test_resharding.py \
	tests/agents/intake/test_newer_rules.py tests/agents/intake/test_hidden_input.py

.PHONY: demo test test-slow install bytecode lock

demo: install
	$(BIN)/marginwatch demo $(ARGS)

# The kernel is compiled once, beside mypy. The slow tests, which come first by name, are started first.
test: .venv/.test bytecode
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -c 'from risk.engine.loop import warm_up; warm_up()' & $(BIN)/mypy && wait $$!
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder \
		$(addprefix --ignore=,$(SLOW)) $(ARGS)

test-slow: .venv/.test bytecode
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(SLOW) $(ARGS)

install: .venv/.product bytecode

# Where Python is told not to write it, every start would otherwise compile all the source again.
bytecode: $(BIN)/python
	@$(BIN)/python -m compileall -q agents marginwatch risk schemas streams

# Needs uv. Pins every dependency for every platform, keeping the pins that still fit.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		--output-file requirements.lock pyproject.toml

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "marginwatch needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.product: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/.test: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) --editable '.[test]'
	@touch $@ .venv/.product
