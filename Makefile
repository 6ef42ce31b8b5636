# Every target sets up what it needs inside this folder: Python packages in .venv/, missing programs in .tools/.

WITH := deploy/dev/with-tools.sh
RUN := $(WITH) ""
PIP_INSTALL := $(RUN) .venv/bin/python -m pip install --quiet --disable-pip-version-check --no-compile

TEST_TOOLS := git openssl aplay mosquitto influxd chromium docker-compose gcc arduino-builder simavr systemd-analyze
SYSTEM_TEST_TOOLS := $(TEST_TOOLS) pkg-config libsystemd debootstrap systemd-nspawn qemu-aarch64-static
BENCHMARK_TOOLS := aplay mosquitto influxd chromium

# More workers than a small machine has cores, since many tests only wait for a server.
JOBS ?= 3
BENCHMARKS ?= $(sort $(wildcard tests/benchmarks/*.py))

# The referee and the benchmarks run `somnod` by name. Tiny matrices gain nothing from threads.
export PATH := $(CURDIR)/.venv/bin:$(PATH)
export OPENBLAS_NUM_THREADS := 1
# pip compiles nothing, so that the demo starts sooner. Python must then keep what it compiles of scipy.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help demo test test-system lint accuracy bench dashboards diagrams clean

help: ## List these targets
	@sed -nE 's/^([a-z-]+):.*## (.*)/make \1\t\2/p' Makefile | expand -t 19

demo: .venv/.installed ## Run the daemon on a simulated sleeper, or on FILE=recording; ARGS= adds options
	@$(RUN) somnod demo $(if $(FILE),"$(patsubst ~/%,$(HOME)/%,$(FILE))") $(ARGS)

test: .venv/.installed-dev ## Run the tests; ARGS= goes to pytest
	$(WITH) "$(TEST_TOOLS)" pytest -n $(JOBS) --dist worksteal $(ARGS)

test-system: .venv/.installed-dev ## Run the heavy tests, as root: systemd, Home Assistant, Python 3.13, arm64, kills
	$(WITH) "$(SYSTEM_TEST_TOOLS)" pytest --timeout 3600 $(or $(ARGS),tests/system)

lint: .venv/.installed-dev ## Check style, types, import layers and shell scripts
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(RUN) lint-imports
	$(WITH) shellcheck shellcheck .ci/run $$(find deploy tests -name '*.sh')

accuracy: .venv/.installed-dev ## Score the recordings in ../shared against their targets; ARGS= goes to the referee
	$(RUN) python ../shared/referee/referee.py $(ARGS)

bench: .venv/.installed-dev ## Measure speed and memory; BENCHMARKS= picks scripts
	@failed=; for script in $(BENCHMARKS); do \
		echo "== $$script"; \
		PYTHONPATH="$(CURDIR)/tests" $(WITH) "$(BENCHMARK_TOOLS)" python $$script || failed="$$failed $$script"; \
	done; [ -z "$$failed" ] || { echo "Failed:$$failed"; exit 1; }

dashboards: .venv/.installed-dev ## Write the Grafana dashboards' JSON from their code
	$(RUN) python deploy/grafana/build.py

diagrams: .venv/.installed-dev ## Draw the wiring diagrams in docs/images from their code
	$(RUN) python docs/diagrams/build.py

clean: ## Remove .venv/ and .tools/
	rm -rf .venv .tools

.venv/.installed: pyproject.toml
	@echo "Installing somnod into .venv/"
	@$(WITH) "python3 pip" deploy/dev/make-venv.sh .venv
	@$(PIP_INSTALL) --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml
	@echo "Installing somnod and its development tools into .venv/"
	@$(WITH) "python3 pip" deploy/dev/make-venv.sh .venv
	@$(PIP_INSTALL) --editable ".[dev]"
	@$(WITH) "gcc pkg-config libsystemd python-headers" deploy/dev/add-systemd-python.sh .venv/bin/python
	@touch .venv/.installed $@
