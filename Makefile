PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(TESTS)

.PHONY: demo test test-slow lint bench reference experiments clean

demo: $(VENV)/.core
	$(BIN)/jaxcirc describe milwaukee --column morning --units radians
	$(BIN)/jaxcirc fit milwaukee --column morning --units radians --model ec,cardioid,vonmises --plot milwaukee.png

# TESTS names files or folders, to run only those.
test: CHOSEN = not slow
test-slow: CHOSEN = slow
test test-slow: $(VENV)/.test
	$(PYTEST) -m "$(CHOSEN) and not optimised" --quick-compile
	$(PYTEST) -m "$(CHOSEN) and optimised"

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.bench
	$(BIN)/python experiments/benchmarks/families.py
	$(BIN)/python experiments/benchmarks/own_family.py
	$(BIN)/python experiments/benchmarks/mixtures.py
	$(BIN)/python experiments/benchmarks/circulas.py
	$(BIN)/python experiments/benchmarks/posteriors.py
	$(BIN)/python experiments/benchmarks/studies.py
	$(BIN)/python experiments/benchmarks/reader.py
	$(BIN)/python experiments/benchmarks/limits.py
	$(BIN)/python experiments/benchmarks/release.py
	$(BIN)/python experiments/benchmarks/first_call.py
	$(BIN)/python experiments/benchmarks/growth.py
	$(BIN)/python experiments/benchmarks/memory.py

reference: $(VENV)/.core
	$(BIN)/python docs/make_reference.py

# TIMES names a file of Chicago's crimes, for the two papers that use them.
experiments: $(VENV)/.core
	$(BIN)/python -m experiments.exponentiated_cardioid
	$(BIN)/python -m experiments.circula
	$(BIN)/python -m experiments.ssb $(if $(TIMES),--times $(TIMES))
	$(BIN)/python -m experiments.bernstein $(if $(TIMES),--times $(TIMES))
	$(BIN)/python -m experiments.dirichlet_process

clean:
	rm -rf $(VENV) .venv-newer .hypothesis .mypy_cache .pytest_cache .ruff_cache milwaukee.png build

$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: $(VENV)/.core
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
