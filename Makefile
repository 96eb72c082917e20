PYTHON ?= python3
VENV ?= .venv
# PyTorch's own index of CPU builds. On Linux, pip's usual index has only CUDA builds, of several GB. Empty skips it.
TORCH_INDEX ?= https://download.pytorch.org/whl/cpu
# Tests marked `system` need Debian's tools, and those marked `shared` reference files. .ci/run adds them and the `long`.
TESTS ?= not system and not shared and not long

PIP = $(VENV)/bin/python -m pip install --quiet -c constraints.txt

.PHONY: demo test lint install

demo: install
	$(VENV)/bin/cdgtool campaign run northstar --out "$$(mkdir -p runs && mktemp -d runs/demo-XXXXXX)"

# Hundreds of tests start cdgtool, and each would compile it anew where Python is told to keep no bytecode.
test: install
	PYTHONDONTWRITEBYTECODE= $(VENV)/bin/pytest -q -n auto --maxprocesses 4 --dist worksteal -m "$(TESTS)"

lint: install
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	@[ -n "$(TORCH_INDEX)" ] && $(PIP) --no-deps --retries 0 --timeout 10 --index-url "$(TORCH_INDEX)" torch 2>/dev/null || \
	  echo "PyTorch's CPU build cannot be had from TORCH_INDEX='$(TORCH_INDEX)': taking pip's own, which may be a CUDA build of several GB"
	$(PIP) -e ".[test,lint]"
	touch $@
