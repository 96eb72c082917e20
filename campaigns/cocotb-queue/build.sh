#!/bin/sh
# Compiles the design and writes build/simulate. cocotb's makefiles would look up the same paths again for every
# simulation, which takes longer than the simulation.
set -eu
python=${CDG_PYTHON:-python3}

fail() { echo "error: $1" >&2; exit 1; }
command -v iverilog >/dev/null || fail "Icarus Verilog is not installed. On Debian: apt-get install iverilog"
"$python" -c 'import cocotb_tools.config, cocotb_coverage' ||
    fail "cocotb is not installed. Run: $python -m pip install 'cocotb>=2' 'cocotb-coverage>=2'"

mkdir -p build
iverilog -g2012 -o build/queue.vvp.$$ store_queue.v

config() { "$python" -m cocotb_tools.config "$@"; }
libpython=$(config --libpython) || fail "cocotb needs Python's shared library. On Debian: apt-get install libpython3-dev"
# cocotb 2.0 has no entry point to name, and reads LIBPYTHON_LOC instead.
entry_point=$(config --pygpi-entry-point 2>/dev/null) || entry_point=

cat >build/simulate.$$ <<END
#!/bin/sh
build=\$(dirname "\$0")
export PYGPI_PYTHON_BIN="$(config --python-bin)" LIBPYTHON_LOC="$libpython"
${entry_point:+export GPI_USERS=\"$libpython;$entry_point\"}
export PYTHONPATH="\$build/.." COCOTB_TEST_MODULES=queue_bench COCOTB_TOPLEVEL=store_queue
export COCOTB_REWRITE_ASSERTION_FILES=
exec vvp -n -m "$(config --lib-name-path vpi icarus)" "\$build/queue.vvp" "\$@"
END
chmod +x build/simulate.$$

# Renaming is atomic, so a campaign that is already running from this folder is not disturbed.
mv build/queue.vvp.$$ build/queue.vvp
mv build/simulate.$$ build/simulate
