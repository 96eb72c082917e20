name: dma
simulator:
  build: make -C {root}
  command: "{root}/sim +seed={seed} {plusargs}"
  coverage: [a.dat, "b/*.dat"]
  timeout: 10m
  pass: PASSED
  fail: ERROR
  retry: licence
  results: junit.xml
  render: {cfg/knobs.ini: knobs.ini.in}
template:
  op: {weights: {alu: 6, mul: 4}, total: 100, floor: 1, cap: {mul: 50}, plusarg: {alu: "+A={value}"}}
  latency: {range: [0, 8], default: 2}
  rate: {range: [1e-3, 1], log: true}
  mode: {choice: [on, 010]}
  irq: {flag: true, plusarg: +irq}
coverage: {target: "dma.*", exclude: {match: "dma.debug.*", reason: tied off}}
goal: {probability: 0.8, confidence: 0.9}
search: {strategy: if, budget: 50, batch: 5, seed: 7, plateau: 30}
run:
  jobs: 8
  schedule: eager
  keep: all
  retries: 1
  launcher: srun
  time_limit: 8h
  dask: {cluster: slurm, host: head, options: {cores: 1}, tls: {require_encryption: true}}
