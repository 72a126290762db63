# A target that needs the virtual environment makes it first, and again whenever pyproject.toml changes.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: demo test test-fast kernels test-install lint bench

demo: $(INSTALLED)
	$(BIN)/armpace demo --report demo.html

# Pass options to pytest with ARGS, as in: make test ARGS="-k waypoints"
test: kernels
	tests/offline $(BIN)/pytest --numprocesses 2 --dist loadgroup $(ARGS)

# A minute's worth of every package: no Ray, no browser, and nothing long in real time.
test-fast: kernels
	tests/offline $(BIN)/pytest --numprocesses 2 --dist loadgroup -m "not slow and not ray" $(ARGS)

kernels: $(INSTALLED)
	$(BIN)/armpace compile

# Installs the last commit outside the checkout, and runs the demo there. Each source compiles for minutes.
# Choose with FROM, as in: make test-install PYTHON=python3.11 FROM=git ARGS=--oldest
FROM ?= wheel git
test-install:
	set -e; for source in $(FROM); do $(PYTHON) tests/install/check.py $$source $(ARGS); done

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# All take about an hour. Choose some with ONLY, as in: make bench ONLY="motion push"
ONLY ?= generator reliability motion push torque lines lookahead startup kinematics payload paper retime route tracking \
	cluster arms serial_link setpoints live stress reading
bench: $(INSTALLED)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev,bench]'
	set -e; for name in $(ONLY); do echo; echo "# $$name"; tests/offline $(BIN)/python -m benchmarks.$$name; done

$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("armpace needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
