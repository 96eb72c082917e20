# Builds obj/Vtop: PicoRV32, from the Python package pythondata-cpu-picorv32, under the test bench in tb/.
CDG_PYTHON ?= python3
VERILATOR ?= verilator

# Loading shared libraries is a fifth of a simulation's time, so link statically where the system can.
STATIC = $(shell echo 'int main(){}' | $(CXX) -x c++ -static -o obj/probe - 2>/dev/null && echo -LDFLAGS -static)

# Verilator runs inside obj/ on relative paths, so that coverage points have the same names in every checkout.
# CURDIR=. lets its makefile work in a folder whose path has spaces.
obj/Vtop: obj/picorv32.v obj/coverage.vlt $(wildcard tb/*) Makefile
	@command -v $(VERILATOR) >/dev/null || \
	  { echo "error: Verilator 5 is not installed. On Debian: apt-get install verilator g++ make" >&2; exit 1; }
	cd obj && $(VERILATOR) --cc --exe --build -j 2 -O3 --Mdir . --top-module top -Wno-fatal -Wno-lint -Wno-style \
	  --coverage-line --coverage-toggle --x-assign 0 --x-initial 0 $(STATIC) \
	  -CFLAGS "-std=c++17 -include ../tb/code_coverage.h" -MAKEFLAGS "-s CURDIR=. OPT_FAST=-O2 OPT_GLOBAL=-O0" \
	  coverage.vlt picorv32.v ../tb/top.v ../tb/main.cpp ../tb/code_coverage.cpp
	@touch $@

obj/picorv32.v:
	@mkdir -p obj
	@"$(CDG_PYTHON)" -c 'import shutil, pythondata_cpu_picorv32 as p; shutil.copy(p.data_file("picorv32.v"), "$@")' || \
	  { echo "error: PicoRV32 is not installed. Run: $(CDG_PYTHON) -m pip install pythondata-cpu-picorv32" >&2; exit 1; }

# Neither the wrapper nor the signals that the core keeps only for waveform viewers count as coverage.
obj/coverage.vlt: obj/picorv32.v Makefile
	@awk 'BEGIN { print "`verilator_config\ncoverage_off -file \"*top.v\"" } \
	  /dbg_|_ascii_|(q|cached|next)_insn_/ { print "coverage_off -file \"*picorv32.v\" -lines " NR }' $< >$@

.PHONY: clean
clean:
	rm -rf obj
