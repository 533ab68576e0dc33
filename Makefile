PYTHON ?= python3
BIN := .venv/bin
BROKERS ?= 1
QUICK := $(addprefix operators/,betas core daily detection hedging leverage robust volatility test_parts.py) \
	$(addprefix stream/engine/test_,detection.py feed_watch.py properties.py sampling.py whole_fall.py) \
	$(addprefix stream/,alerts/test_routes.py events state tapes test_hours.py test_settings.py) \
	formats/test_migrations.py test_layout.py

# Installs skip the bytecode, which takes minutes. Python then writes that of the modules in use, and must be let.
INSTALL := $(BIN)/pip install --quiet --no-compile --editable
unexport PYTHONDONTWRITEBYTECODE
# Idle BLAS threads spin, and would take the cores from the other test processes.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test quick lint docs kafka kafka-stop

demo: .venv/.installed
	$(BIN)/jumpwatch demo

# More workers than cores, since half of the tests wait for a broker or the clock.
test: .venv/.installed-dev
	$(BIN)/pytest -n 5 --dist loadfile

# The operators, the core of the engine, the readers and the stored formats, with no broker or browser.
quick: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile $(addprefix tests/,$(QUICK))

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright
	@mkdir -p .venv/namespace/jumpwatch  # import-linter takes the two folders only as parts of a namespace
	PYTHONPATH=.venv/namespace $(BIN)/lint-imports --no-cache

# mkdocstrings reads the source without importing it, so it needs the folders where pyproject.toml installs them.
docs: .venv/.installed-dev
	@mkdir -p build/api/jumpwatch
	@ln -sf ../../../stream/library/top/__init__.py ../../../stream ../../../operators build/api/jumpwatch/
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

kafka:
	$(PYTHON) deploy/kafka/broker.py start --brokers $(BROKERS)

kafka-stop:
	$(PYTHON) deploy/kafka/broker.py stop --brokers $(BROKERS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "jumpwatch needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	@touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[dev]'
	@touch $@ .venv/.installed
