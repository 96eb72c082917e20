# campaign.yaml with the planted bug switched on: a store is lost if it comes with a flush of the full queue.
# Needs Icarus Verilog and `pip install cocotb cocotb-coverage`.
name: cocotb-queue-bug

simulator:
  build: sh build.sh
  command: COCOTB_RANDOM_SEED={seed} {root}/build/simulate +bug {plusargs}
  coverage: coverage.xml
  results: results.xml        # cocotb exits 0 when a test fails; this file tells
  timeout: 1m

template:
  request: {weights: {idle: 30, store: 50, flush: 10, store_flush: 10}}
  address: {weights: [same, next, any]}
  memory: {weights: {ready: 70, busy: 30}}
  burst: {range: [1, 8], default: 1}      # the most stores in a burst
  stall: {range: [1, 8], default: 1}      # the most cycles that the memory stays busy

search: {budget: 60, batch: 10}
run: {jobs: 2}
