name: queue
simulator:
  command: "sh {root}/bench.sh {seed}"
  coverage: coverage.csv
  fail: ["^ERROR"]
template:
  op: {weights: [alu, mul, load]}
  depth: {range: [0, 8], default: 2}
  mode: {choice: [fast, slow]}
search: {strategy: dirichlet, budget: 30, batch: 10, seed: 1}
