# Ibex's fetch FIFO, with code coverage and a covergroup, under a bench that leaves some of it untested.
# Needs Verilator 5.052, g++, make, and `pip install pythondata-cpu-ibex`.
name: ibex-fetch

discover:
  systemverilog: [tb/tb.sv]

simulator:
  build: make
  command: "{instrumented}/obj/Vtb +verilator+seed+{seed}"
  coverage: coverage.dat
  timeout: 1m
  pass: ["^TEST PASSED"]

search: {budget: 60}
