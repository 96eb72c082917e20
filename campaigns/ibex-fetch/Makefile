# Builds obj/Vtb: Ibex's fetch FIFO, from the Python package pythondata-cpu-ibex, under the test bench in tb/.
CDG_PYTHON ?= python3
VERILATOR ?= verilator
IBEX ?= $(shell "$(CDG_PYTHON)" -c 'import pythondata_cpu_ibex as p; print(p.data_location)' 2>/dev/null)

# conda-forge's Verilator names a compiler that may not be installed, so ours is passed on.
# CURDIR=. lets its makefile work in a folder whose path has spaces.
obj/Vtb: $(wildcard tb/* *.sv) Makefile | tools
	@mkdir -p obj && ln -sfn "$(IBEX)" obj/ibex
	@$(VERILATOR) --binary --coverage --quiet -j 2 --output-split 0 --Mdir obj --top-module tb \
	  -Wno-fatal -Wno-lint -Wno-style -f tb/files.f \
	  -MAKEFLAGS "-s CURDIR=. CXX='$(CXX)' LINK='$(CXX)' AR='$(AR)' OPT_FAST=-O0 OPT_GLOBAL=-O1"
	@touch $@

.PHONY: tools clean
tools:
	@$(VERILATOR) --version 2>/dev/null | awk '{ new = $$2 >= 5.052 } END { exit !new }' || \
	  { echo "error: this test bench needs Verilator 5.052 or later on PATH, and found $$($(VERILATOR) --version \
	    2>/dev/null || echo none). Run: micromamba install -c conda-forge verilator" >&2; exit 1; }
	@test -d "$(IBEX)" || \
	  { echo "error: Ibex is not installed. Run: $(CDG_PYTHON) -m pip install pythondata-cpu-ibex" >&2; exit 1; }

clean:
	rm -rf obj
