PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The tests start hundreds of processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

LOGIC ?= tests.logic
DIST ?= dist
PACKAGED := debian docs etc ipage twisted LICENSE README.rst pyproject.toml setup.cfg

.PHONY: run test test-slow test-postgresql test-debian test-package deb bench docs lint trial clean
.PHONY: new-venv reinstall

run: $(VENV)/.has-run
	@$(BIN)/ipage demo

test: $(VENV)/.has-test
	$(BIN)/pytest -n 4 --dist worksteal -m "not slow"

test-slow: $(VENV)/.has-test
	$(BIN)/pytest -n 4 --dist worksteal -m slow

# The tests that lean on the store, each in a schema of a throw-away cluster.
test-postgresql: $(VENV)/.has-test
	IPAGE_TEST_DATABASE=postgresql $(BIN)/pytest -n 3 --dist worksteal \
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

# Every page is read each time: a link can be broken by a change to another page.
docs: $(VENV)/.has-lint
	$(BIN)/python -m sphinx -q -E -W --keep-going -d build/doctrees docs build/docs

lint: $(VENV)/.has-lint docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf $(VENV) var build dist *.egg-info _trial_temp*

# pip does not run in one that is half made, has been moved, or has lost its Python.
ifeq ($(filter clean,$(MAKECMDGOALS)),)
VENV_WORKS := $(shell $(BIN)/pip --version >/dev/null 2>&1 && echo yes)
endif
# A folder of the user's choosing is emptied only if it is a virtual environment.
CLEAR := $(if $(filter .venv,$(VENV))$(wildcard $(VENV)/pyvenv.cfg),--clear)

new-venv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo "ipage needs Python 3.11 or later. Name one, as in: make PYTHON=python3.11" >&2; \
		exit 1; }
	@$(PYTHON) -c 'import ensurepip, venv' 2>/dev/null || { \
		echo "$(PYTHON) cannot make a virtual environment. On Debian or Ubuntu, run" \
			"'sudo apt install python3-venv', and then make again." >&2; \
		exit 1; }
	$(PYTHON) -m venv $(CLEAR) $(VENV)

# The stem names an extra in setup.cfg, except for "run", which needs none.
$(VENV)/.has-%: setup.cfg $(if $(VENV_WORKS),$(if $(wildcard $(BIN)/ipage),,reinstall),new-venv)
	@echo "Installing into $(VENV)..."
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check \
		--editable ".$(if $(filter-out run,$*),[$*])"
	@touch $@
