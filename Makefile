PYTHON ?= python3
BIN := .venv/bin
OFFLINE := $(BIN)/python cluster/loopback-only
WEED := $(CURDIR)/build/seaweedfs/bin
UV := $(BIN)/uv
NEWEST ?= 3.14
WINDOWS_PYTHON ?=
DATA ?= ../shared/data
# One thread each: the tests' arrays are small, and idle threads would spin on the other half's core.
# Bytecode is always kept, since the tests start hundreds of Python processes.
PYTEST := PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(OFFLINE) $(BIN)/pytest -q
TOGETHER := $(MAKE) --no-print-directory --jobs=2 --keep-going
FIRST_HALF := $(addprefix tests/,adaptation corpus engine features methods released sampling scoring stages training test_plugin.py)
PRIVATE_RAY := $(addprefix tests/,cluster test_plugin.py test_tutorials.py)

.PHONY: install demo test test-fast test-slow test-versions lint benchmark default-model
.PHONY: tests-on-shared-ray tests-on-private-ray tests-without-ray fast-first-half fast-second-half
.PHONY: test-lowest test-lowest-light test-newest

install: .venv/.dev

.venv/.ictal: pyproject.toml constraints.txt
	@echo "Installing ictal into .venv. PyTorch and Ray are large, so the first time takes some minutes."
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -c constraints.txt -e .
	touch $@

.venv/.dev: .venv/.ictal
	$(BIN)/pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@

demo: .venv/.ictal
	$(OFFLINE) $(BIN)/ictal demo ictal-demo

# Two parts run at a time. The short third one starts when either has ended, which keeps both cores busy.
test: install
	@$(TOGETHER) tests-on-shared-ray tests-without-ray tests-on-private-ray

tests-on-shared-ray:
	$(PYTEST) -m 'ray and not slow' $(addprefix --ignore=,$(PRIVATE_RAY))

tests-on-private-ray:
	$(PYTEST) -m 'ray and not slow' $(PRIVATE_RAY)

tests-without-ray:
	$(PYTEST) -m 'not ray and not slow'

# No Ray, S3 server, browser, subprocess or real data: tests/tiers.py selects them. A half runs on each of two cores.
test-fast: install
	@$(TOGETHER) fast-first-half fast-second-half

fast-first-half:
	$(PYTEST) -m fast $(FIRST_HALF)

fast-second-half:
	$(PYTEST) -m fast $(addprefix --ignore=,$(FIRST_HALF))

# The tests start and stop SeaweedFS, their second S3 server, if `weed` is on the PATH or micromamba can fetch it.
# WINDOWS_PYTHON is a command that runs a Windows Python with ictal and MNE, such as `wine C:/Python/python.exe`.
test-slow: install
	command -v weed || test -x $(WEED)/weed || micromamba create -q -y -p $(dir $(WEED)) -c conda-forge seaweedfs || true
	ICTAL_WINDOWS_PYTHON="$(WINDOWS_PYTHON)" PATH="$$PATH:$(WEED)" $(OFFLINE) $(BIN)/pytest -q -rs -m slow

# Each installs into build/versions/, not editable and without constraints.txt. NEWEST is a Python version or its path.
test-versions: test-lowest-light test-lowest test-newest

$(UV): .venv/.ictal
	$(BIN)/pip install --quiet uv
	touch $@

# Our own requirements at their lowest, and what those need at its newest, as on a computer that has some old packages.
test-lowest: $(UV)
	$(UV) venv --quiet --clear --python 3.11 build/versions/$@
	$(UV) pip compile --quiet --python build/versions/$@ --resolution lowest-direct pyproject.toml \
		--extra mne --extra optuna --extra mlflow --no-annotate > build/versions/lowest.txt
	$(UV) pip install --quiet --python build/versions/$@ --refresh-package ictal -c build/versions/lowest.txt '.[dev]'
	$(call real-detect,$@)
	$(call fast-tests,$@)

test-lowest-light: $(UV)
	$(UV) venv --quiet --clear --python 3.11 build/versions/$@
	$(UV) pip compile --quiet --python build/versions/$@ --resolution lowest-direct --refresh-package ictal \
		light/setup.py --no-annotate > build/versions/lowest-light.txt
	$(UV) pip install --quiet --python build/versions/$@ --refresh-package ictal -c build/versions/lowest-light.txt ./light
	$(call real-detect,$@)

test-newest: $(UV)
	$(UV) venv --quiet --clear --python $(NEWEST) build/versions/$@
	$(UV) pip install --quiet --python build/versions/$@ --refresh-package ictal '.[dev]'
	$(call real-detect,$@)
	$(call fast-tests,$@)

real-detect = $(OFFLINE) $(BIN)/python -m tests.installs build/versions/$(1)/bin/python
fast-tests = $(subst $(BIN)/pytest,build/versions/$(1)/bin/pytest,$(PYTEST)) -m fast

lint: install
	$(BIN)/ruff check . cluster/loopback-only
	$(BIN)/ruff format --check . cluster/loopback-only
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: install
	$(BIN)/pip install --quiet -c constraints.txt -e '.[dev,benchmarks]'
	$(OFFLINE) $(BIN)/python -m benchmarks $(ARGS)

default-model: install
	$(OFFLINE) $(BIN)/python -m recipes.scalp_2 $(DATA) build/recipes
