PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The tests start hundreds of processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

LOGIC ?= tests.logic
DIST ?= dist
PACKAGED := debian docs etc ipage twisted LICENSE README.rst pyproject.toml setup.cfg

.PHONY: run test test-slow test-postgresql test-debian test-package deb bench lint trial clean

run: $(VENV)/.has-test
	@$(BIN)/ipage demo

test: $(VENV)/.has-test
	$(BIN)/pytest -n 4 -m "not slow"

test-slow: $(VENV)/.has-test
	$(BIN)/pytest -n 3 -m slow

# The tests that lean on the store, each in a schema of a throw-away cluster.
test-postgresql: $(VENV)/.has-test
	IPAGE_TEST_DATABASE=postgresql $(BIN)/pytest -n 3 \
		tests/logic/store tests/logic/core -k "not test_a_year_keeps_wall_time" \
		tests/live/store \
		tests/live/web/test_api.py tests/live/cli/test_operations.py \
		tests/released/test_databases.py

# On Debian's own libraries, which are the oldest that ipage supports.
test-debian:
	/usr/bin/python3 -m pytest -n 4 -m "not slow"

# Installs the package on this machine and purges it again, so it needs root.
test-package:
	/usr/bin/python3 -m pytest tests/package/on_this_machine.py

# In a copy: dpkg-buildpackage writes into the tree and into the folder above it.
deb:
	set -e; umask 022; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; \
	mkdir -p "$$work/ipage" "$(DIST)"; \
	cp -R $(PACKAGED) "$$work/ipage"; \
	(cd "$$work/ipage" && dpkg-buildpackage --build=binary --no-sign); \
	cp "$$work"/*.deb "$(DIST)"

bench: $(VENV)/.has-test
	$(BIN)/python -m benchmarks

trial: $(VENV)/.has-test
	$(BIN)/python -m twisted.trial --jobs=2 --reporter=text $(LOGIC)

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf $(VENV) var build dist *.egg-info _trial_temp*

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: setup.cfg | $(BIN)/python
	@echo "Installing into $(VENV)..."
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
