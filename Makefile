PYTHON ?= python3
VENV ?= .venv
# Where to get PyTorch's CPU build, if not from the default index: see the README.
TORCH_INDEX ?=
# Tests marked `system` need Debian's tools and those marked `shared` need reference files; .ci/run adds both.
TESTS ?= not system and not shared

PIP = $(VENV)/bin/python -m pip install --quiet -c constraints.txt

.PHONY: demo test lint install

demo: install
	$(VENV)/bin/cdgtool campaign run northstar --out "$$(mkdir -p runs && mktemp -d runs/demo-XXXXXX)"

test: install
	$(VENV)/bin/pytest -q -n auto --maxprocesses 4 --dist worksteal -m "$(TESTS)"

lint: install
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(if $(TORCH_INDEX),$(PIP) --no-deps --index-url $(TORCH_INDEX) torch)
	$(PIP) -e ".[test,lint]"
	touch $@
