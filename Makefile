PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# uv is much quicker, but only pip reads pip's settings for a mirror or a proxy.
install = $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -c constraints.txt -e '$(1)' \
	|| $(PIP) -e '$(1)'

.PHONY: serve test lint kernels benchmarks constraints lowest

# make serve ARGS="--port 8080"
serve: .venv/.service
	@exec $(BIN)/outage serve $(ARGS)

test: .venv/.test
	@$(MAKE) --no-print-directory -j2 lint kernels
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder -rs $(ARGS)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Compiled once, rather than by each test process and server at the same time.
kernels: .venv/.service
	$(BIN)/python -m compileall -q outage schemas service workers
	$(BIN)/python -c 'from outage.warm_up import warm_up; warm_up()'

# Installs what the scripts in benchmarks/ need.
benchmarks: .venv/.test
	@$(call install,.[benchmarks])

# The tests, on the oldest versions that pyproject.toml allows: make lowest ARGS=tests/schemas
LOWEST := $(CURDIR)/.venv/lowest
lowest: export NUMBA_CACHE_DIR := $(LOWEST)-kernels
lowest: export VIRTUAL_ENV := $(LOWEST)
lowest: .venv/.created
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python "$(LOWEST)"
	$(BIN)/uv pip install --quiet --resolution lowest-direct -e .
	$(BIN)/uv pip freeze --quiet --exclude-editable > "$(LOWEST)/pins.txt"
	$(BIN)/uv pip install --quiet -c .venv/lowest/pins.txt -e '.[test]'
	"$(LOWEST)/bin/python" -c 'from outage.warm_up import warm_up; warm_up()'
	"$(LOWEST)/bin/pytest" -n 2 --dist loadfile --no-loadscope-reorder -rs $(ARGS)

constraints: .venv/.service
	$(BIN)/uv pip compile --quiet --universal --all-extras --no-header --no-annotate \
		--python-version 3.11 pyproject.toml -o constraints.txt

.venv/.created:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("outage needs Python 3.11 or later; try make PYTHON=python3.11")'
	@echo "Creating .venv"
	@$(PYTHON) -m venv .venv
	@$(PIP) uv
	@touch $@

.venv/.service: .venv/.created pyproject.toml constraints.txt
	@echo "Installing outage"
	@$(call install,.)
	@touch $@

.venv/.test: .venv/.service
	@echo "Installing the test tools"
	@$(call install,.[test])
	@touch $@
