# A cocotb bench with no knobs, in tests/. This is what `cdgtool campaign init` finds there, with a smaller budget.
# Needs Icarus Verilog and `pip install cocotb cocotb-coverage`.
name: frame-buffer

discover:
  python: ["tests/*.py"]

simulator:
  build: python3 {instrumented}/cdgtool_knobs/isolate.py --build --folder tests make sim_build/sim.vvp
  command: >-
    CDGTOOL_SIM_SEED={seed} python3 {instrumented}/cdgtool_knobs/isolate.py --folder tests
    make COCOTB_RANDOM_SEED={seed} RANDOM_SEED={seed} SIM_CMD_SUFFIX={plusargs}
  coverage: work/**/coverage.xml
  results: results.xml
  timeout: 5m

search: {budget: 600}
run: {jobs: 2}
