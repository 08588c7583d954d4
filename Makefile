# The first python3 on PATH may not be the one that has PyQGIS.
PYTHON ?= /usr/bin/python3
VENV := .build/venv
TOOLS := $(VENV)/bin/python
OLDEST_NUMPY := 1.24.2
STUBS := .build/numpy-$(OLDEST_NUMPY)

export PYTHONDONTWRITEBYTECODE := 1
# Read by the scripts from the environment, so that no path passes through the shell.
SCENES ?= ../shared/data/scenes:../shared/data/more_scenes
PAIRS ?= ../shared/data/pairs
export RASTER SCENES PAIRS BENCH PROFILE

.PHONY: demo test zip install pictures lint tools study fit bench test-versions test-windows models clean

demo:
	@bash scripts/install-missing run
	@$(PYTHON) -m scripts.demo

test: lint
	$(TOOLS) -m pytest -n 2 --dist worksteal

# mypy checks the plugin under its installed name, since the checkout's folder may have any.
lint: tools $(STUBS)
	$(TOOLS) -m ruff check .
	$(TOOLS) -m ruff format --check .
	@$(TOOLS) -m scripts.package copy .build/typed >/dev/null
	MYPYPATH=.build/typed:$(STUBS) $(TOOLS) -m mypy -p rsiqa
	MYPYPATH=$(STUBS) $(TOOLS) -m mypy --explicit-package-bases scripts
	$(TOOLS) -m bandit -q -r .build/typed
	find .build/typed -type f -exec $(TOOLS) -m detect_secrets.pre_commit_hook --no-verify {} +

# numpy's own types change with each release, so mypy always reads those of the oldest that we support.
$(STUBS): | tools
	@echo "Installing into $@ with pip, for its types alone: numpy==$(OLDEST_NUMPY)"
	@$(TOOLS) -m pip install -q --target $@ --python-version 3.11 --only-binary :all: --no-deps numpy==$(OLDEST_NUMPY)

zip:
	@$(PYTHON) scripts/package.py

install:
	@bash scripts/install-missing run
	@$(PYTHON) -m scripts.install

tools:
	@bash scripts/install-missing test
	@cmp -s requirements-dev.txt $(VENV)/installed.txt || { \
		echo "Installing into $(VENV) with pip:" $$(cat requirements-dev.txt) && \
		$(PYTHON) -m venv --system-site-packages $(VENV) && \
		$(TOOLS) -m pip install -q -r requirements-dev.txt && \
		cp requirements-dev.txt $(VENV)/installed.txt; }

# These run a process a core, so BLAS keeps to one thread.
study: tools
	OPENBLAS_NUM_THREADS=1 $(TOOLS) -m tests.studies

fit: tools
	OPENBLAS_NUM_THREADS=1 $(TOOLS) -m tests.studies.fit

bench: tools
	$(TOOLS) -m tests.benchmarks

# Debian 13 has QGIS 3.40, and its backports 3.44. "conda" is conda-forge's QGIS.
RELEASES ?= trixie trixie-backports conda
CHROOT_RELEASES = $(filter-out conda,$(RELEASES))
test-versions:
	@status=0; \
	$(if $(CHROOT_RELEASES),bash scripts/test-in-chroot $(CHROOT_RELEASES) || status=1;) \
	$(if $(filter conda,$(RELEASES)),bash scripts/test-in-conda $(TESTS) || { echo "Failed on: conda" >&2; status=1; };) \
	exit $$status

WINDOWS_TESTS := tests/core tests/windows tests/raster/test_staging.py tests/test_layout.py
test-windows:
	PYTHON=$(PYTHON) bash scripts/test-under-wine $(or $(TESTS),$(WINDOWS_TESTS))

models:
	$(PYTHON) -m scripts.models

pictures: tools
	$(TOOLS) -m tests.studies.pictures

clean:
	rm -rf .build dist
