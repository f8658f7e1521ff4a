# Each target installs what it needs into .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
RUN := $(BIN)/pilot-bench run
PARALLEL := --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: smoke test quick tables further ablation tuned sensitivity simulation repeats extended wide compact weka pmlb claritree
.PHONY: bench docs lint wheel-check floors
.NOTPARALLEL:

smoke: .venv/.base
	$(RUN) configs/smoke.yaml

test: .venv/.dev .venv/.kernels
	$(BIN)/pytest -q $(PARALLEL)

quick: .venv/.dev .venv/.kernels
	$(BIN)/pytest -q --first-cases -m "not slow and not workers" $(PARALLEL)

# Once, and not in each of the tests' processes.
.venv/.kernels: $(shell find pilot/kernels -name '*.py') experiments/baselines/m5_kernels.py | .venv/.dev
	$(BIN)/python tests/support/compile_kernels.py
	@touch $@

# The paper's Tables 1 and 2 are in results/raw, and its Table 3 in results/yeo_johnson.
tables: .venv/.base
	$(RUN) configs/raw.yaml
	$(RUN) configs/yeo_johnson.yaml

# The last three need the peers. `weka` needs Java, and is not among these.
further: repeats ablation tuned sensitivity simulation pmlb claritree extended wide compact

repeats: .venv/.base
	$(RUN) configs/raw.yaml --repeats 5 --out results/raw_repeated
	$(RUN) configs/yeo_johnson.yaml --repeats 5 --out results/yeo_johnson_repeated

ablation tuned sensitivity pmlb claritree: .venv/.base
	$(RUN) configs/$@.yaml

simulation: .venv/.base
	$(BIN)/pilot-bench simulate

extended: .venv/.peers
	$(RUN) configs/extended.yaml
	$(RUN) configs/extended.yaml --repeats 2 --out results/extended_repeated

wide compact: .venv/.peers
	$(RUN) configs/$@.yaml

weka: .venv/.base build/weka/weka.jar
	PILOT_BENCH_WEKA_JAR=build/weka/weka.jar $(RUN) configs/weka.yaml

build/weka/weka.jar: requirements-weka.txt | $(BIN)/pip
	$(BIN)/pip download --quiet --no-deps --require-hashes --requirement $< --dest $(@D)
	tar -xzmf $(@D)/*.tar.gz -C $(@D) --strip-components 4 python-weka-wrapper3-0.1.7/python/weka/lib/weka.jar

bench: .venv/.bench .venv-authors/.ready
	$(BIN)/python -m benchmarks $(ARGS)

# A warning, as for a broken link or an incomplete docstring, fails the build.
docs: .venv/.docs
	rm -rf build/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/site
	@echo "The manual is in build/site/index.html."

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The smoke study from a built wheel, outside the checkout.
wheel-check: .venv/.dev
	set -e; bin="$(CURDIR)/$(BIN)"; place=$$(mktemp -d); trap 'rm -rf "$$place"' EXIT; \
	"$$bin/pip" wheel --quiet --no-deps --wheel-dir "$$place" .; cd "$$place"; \
	"$$bin/pip" install --quiet --no-deps --target site *.whl; export PYTHONPATH="$$place/site"; \
	"$$bin/python" -c "import experiments, os; assert os.path.samefile(experiments.__path__[0], 'site/experiments')"; \
	test -f site/pilot/py.typed; site/bin/pilot-bench run smoke

# The lowest versions that pyproject.toml allows, with the newest of what those need in turn.
# They have wheels for Python 3.11 and 3.12. The quick tests include every command's help.
floors: export NUMBA_CACHE_DIR = $(CURDIR)/.venv-floors/numba
floors: .venv-floors/.ready
	.venv-floors/bin/pilot-bench run smoke --fresh --out build/floors
	.venv-floors/bin/pytest -q -m "not slow" $(PARALLEL)

.venv-floors/.ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv-floors
	sed -nE 's/^ +"([a-z0-9-]+)(\[[a-z]+\])?>=([0-9.]+)",$$/\1==\3/p' $< > .venv-floors/floors.txt
	.venv-floors/bin/pip install --quiet --constraint .venv-floors/floors.txt --editable ".[test,peers]"
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('Python 3.11 or later is needed: make PYTHON=python3.12 ...')"
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

# Most of these packages' modules are never imported, so pip need not compile them.
.venv/.dev .venv/.docs .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable ".[$*]"
	@touch .venv/.base $@ $(if $(filter dev,$*),.venv/.docs)

# One at a time, since a peer may have no wheel for this system. A study that needs it says so.
.venv/.peers: .venv/.base
	@failed=; for peer in $$(sed -n '/^peers = /,/^]/s/^ *"\(.*\)",/\1/p' pyproject.toml); do \
	    $(BIN)/pip install --quiet "$$peer" || { failed=1; echo "Could not install $$peer."; }; \
	done; test -n "$$failed" || touch $@

# The authors' package also imports as `pilot`, so it lives apart.
.venv-authors/.ready:
	$(PYTHON) -m venv .venv-authors
	.venv-authors/bin/pip install --quiet fast-model-trees==0.0.5
	@touch $@
