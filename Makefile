PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Python compiles the few modules that are used when it first imports them.
INSTALL = $(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable
PYTEST = $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(TESTS)

.PHONY: demo test test-slow test-newer lint bench docs guide-figures experiments clean

demo: $(VENV)/.core
	$(BIN)/jaxcirc describe milwaukee --column morning --units radians
	$(BIN)/jaxcirc fit milwaukee --column morning --units radians --model ec,cardioid,vonmises --plot milwaukee.png

# TESTS names files or folders, to run only those.
test: CHOSEN = not slow
test-slow: CHOSEN = slow
test-slow: $(VENV)/.docs
test test-slow: $(VENV)/.test
	$(PYTEST) -m "$(CHOSEN) and not optimised" --quick-compile
	$(PYTEST) -m "$(CHOSEN) and optimised"

# NEWER names a later Python. Its JAX compiles more slowly, so it gets the core tests alone.
CORE = $(addprefix tests/,batching cache interpreter io numerics reading) \
	tests/test_package.py tests/distributions/test_accuracy.py \
	tests/distributions/test_own_families.py::test_a_needle_on_a_broad_base_is_found \
	$(addprefix tests/fitting/test_,fit.py laws.py row_by_row.py)
test-newer:
ifeq ($(NEWER),)
	@echo "No Python after 3.11 was named in NEWER, so its tests did not run."
else
	$(MAKE) test PYTHON="$(NEWER)" VENV=.venv-newer TESTS="$(CORE)"
endif

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.bench
	$(BIN)/python experiments/benchmarks/families.py
	$(BIN)/python experiments/benchmarks/own_family.py
	$(BIN)/python experiments/benchmarks/mixtures.py
	$(BIN)/python experiments/benchmarks/circulas.py
	$(BIN)/python experiments/benchmarks/regressions.py
	$(BIN)/python experiments/benchmarks/torus.py
	$(BIN)/python experiments/benchmarks/series.py
	$(BIN)/python experiments/benchmarks/posteriors.py
	$(BIN)/python experiments/benchmarks/studies.py
	$(BIN)/python experiments/benchmarks/reader.py
	$(BIN)/python experiments/benchmarks/grid.py
	$(BIN)/python experiments/benchmarks/limits.py
	$(BIN)/python experiments/benchmarks/release.py
	$(BIN)/python experiments/benchmarks/first_call.py
	$(BIN)/python experiments/benchmarks/growth.py
	$(BIN)/python experiments/benchmarks/memory.py

# The manual, as a site that starts at build/site/index.html. A broken link or anchor is an error.
docs: $(VENV)/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

# Run the code of each guide, and keep the figures that it shows.
guide-figures: $(VENV)/.core
	$(BIN)/python docs/guides/draw.py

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
	$(INSTALL) .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: $(VENV)/.core
	$(INSTALL) ".[$*]"
	touch $@
