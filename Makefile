# Each target installs what it needs in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-mpi test-interop test-torch lint docs drawn quality operators realistic nonlinear interpretation structure calls release speed impedance scaling large memory picture clean
.PRECIOUS: $(VENV)/with-%

demo: $(VENV)/with-demo
	MPLBACKEND=agg $(BIN)/python -W ignore:FigureCanvasAgg -c "import runpy, matplotlib.pyplot as plt; \
	runpy.run_path('tutorials/plot_01_quickstart.py'); plt.savefig('demo.png', dpi=90)"
	@echo "Saved demo.png"

# Two workers fill two cores, so threads that spin while they wait would only slow them.
test: $(VENV)/with-test
	OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=passive $(BIN)/python -m pytest -n 2 --dist worksteal \
	--ignore tests/distributed --ignore tests/interop

# These run alone, since each starts ranks of its own.
test-mpi: $(VENV)/with-test
	$(BIN)/python -m pytest tests/distributed

# These need SimPEG, pyGIMLi and JAX. Those of PyTorch, which is far larger, are skipped without it.
test-interop test-torch: %: $(VENV)/with-%
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest tests/interop

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/with-docs
	$(BIN)/sphinx-build -W -b html docs docs/_build/html

nonlinear: $(VENV)/with-test-torch

drawn quality operators realistic nonlinear interpretation structure calls release speed impedance scaling large memory picture: \
		$(VENV)/with-benchmarks
	$(BIN)/python benchmarks/$@.py

clean:
	rm -rf $(VENV) build demo.png seams.png docs/_build docs/gallery docs/generated

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/with-demo: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

# pyseistr, a peer in the benchmarks, imports NumPy while it builds and does not declare that, so it
# is built without isolation. The macro lets it compile under NumPy 2, and CFLAGS replaces -O3.
$(VENV)/with-pyseistr: | $(BIN)/python
	$(BIN)/python -m pip install --quiet numpy setuptools wheel
	CFLAGS="-O3 $(CFLAGS) -DNPY_IN_ARRAY=NPY_ARRAY_IN_ARRAY" \
	$(BIN)/python -m pip install --quiet --no-build-isolation pyseistr
	@touch $@

$(VENV)/with-benchmarks: $(VENV)/with-pyseistr

$(VENV)/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@
