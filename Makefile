# Every target sets up what it needs, in its own environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := "$(BIN)/pytest" -q -n auto --dist worksteal
LITE := "$(BIN)/python" -m tools.lite $(if $(PYODIDE),--pyodide "$(PYODIDE)")
NBVAL := $(PYTEST) --dist loadscope --nbval-lax --nbval-current-env --nbval-cell-timeout 180
HALF_THE_CORES = $$("$(BIN)/python" -c 'import os; print(max(os.cpu_count() // 2, 1))')

# One process a core does better than several threads a process.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
# Each page and many tests start a new Python, which would compile all of qtlib again.
unexport PYTHONDONTWRITEBYTECODE
# Kernels start in a chapter's folder, and must find this checkout's qtlib from there.
export PYTHONPATH := $(CURDIR)

.PHONY: help book site serve pdf lab test test-library test-all quick lint scan bench clean
ifndef SIDE_BY_SIDE
.NOTPARALLEL:
endif

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-12s %s\n", $$1, $$2 }' Makefile

book: $(VENV)/.book-installed ## Build the site
	"$(BIN)/jupyter-book" build .
	@echo "Open file://$(CURDIR)/_build/html/index.html"

site: book $(VENV)/.site-installed ## Build the site with Python in the browser; see docs/publishing.md
	$(LITE)
	@echo "Run 'make serve' to try it"

serve: | $(VENV)/pyvenv.cfg ## Serve the built site on localhost; PORT=8001 picks the port
	@"$(BIN)/python" -m tools.lite.serve $(if $(PORT),--port "$(PORT)")

pdf: book $(VENV)/.dev-installed ## Print the site as one PDF; needs Chromium
	"$(BIN)/python" -m tools.book_pdf

lab: $(VENV)/.book-installed ## Open your own copy of the notebooks in JupyterLab
	"$(BIN)/python" -m tools.readers
	JUPYTER_CONFIG_PATH=tools/readers/jupyter "$(BIN)/jupyter-lab" notebooks/welcome.ipynb --ServerApp.root_dir=.

# The build leaves a core idle for minutes, so the library's checks run beside it, on half the cores.
test: $(VENV)/.dev-installed ## Run the checks: library, printed tables, build and browser
	PYTEST_XDIST_AUTO_NUM_WORKERS=$(HALF_THE_CORES) $(MAKE) -j2 SIDE_BY_SIDE=1 site test-library
	$(PYTEST) -m "site and not exhaustive" tests/site

test-library: lint ## Run the checks that need no site: lint, unit tests and printed tables
	$(PYTEST) -m "not site and not exhaustive"
	$(NBVAL) $$(grep -rl --include='*.ipynb' --exclude-dir=.ipynb_checkpoints nbval-check-output chapters)

test-all: test ## Also the long tests: every sweep and problem set, and every page in Pyodide
	$(PYTEST) -m exhaustive
	$(NBVAL) chapters

quick: $(VENV)/.dev-installed ## Run the faster unit tests
	$(PYTEST) -m "not slow and not site and not exhaustive"

lint: $(VENV)/.dev-installed ## Check style, types and the library's layers
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

scan: book $(VENV)/.dev-installed ## Check every page's accessibility; needs Chromium
	"$(BIN)/python" -m tools.accessibility

bench: $(VENV)/.bench-installed ## Time qtlib beside its peers; ONLY=simulation picks one benchmark
	"$(BIN)/python" -m benchmarks $(ONLY)

clean: ## Remove the built site and the caches; keep the environment and the downloads
	rm -rf _build build dist .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("The book needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv "$(VENV)" || { rm -f "$@"; exit 1; }

$(VENV)/.book-installed: requirements.txt constraints.txt pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/python" -m pip install -r requirements.txt
	@touch "$@"

$(VENV)/.site-installed: requirements-site.txt $(VENV)/.book-installed
	"$(BIN)/python" -m pip install -r requirements-site.txt
	@touch "$@"

$(VENV)/.dev-installed: requirements-dev.txt coursework/requirements.txt $(VENV)/.site-installed
	"$(BIN)/python" -m pip install -r requirements-dev.txt
	@touch "$@"

$(VENV)/.bench-installed: benchmarks/requirements.txt $(VENV)/.book-installed
	"$(BIN)/python" -m pip install -r benchmarks/requirements.txt
	@touch "$@"
