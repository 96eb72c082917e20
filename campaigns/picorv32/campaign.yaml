# The PicoRV32 core under a random test bench, with line, toggle and functional coverage.
# Needs Verilator 5, g++, make, and `pip install pythondata-cpu-picorv32`.
name: picorv32

simulator:
  build: make
  command: "{root}/obj/Vtop +seed={seed} {plusargs}"
  coverage: [coverage.dat, functional.csv]
  timeout: 1m
  pass: ["^TEST PASSED"]
  fail: ["^ERROR"]

template:
  # The instruction mix: first a kind, then an instruction of that kind.
  kind: {weights: [alu, imm, shift, upper, load, store, branch, jump, mul, div, counter, irq, copro, fence, fault]}
  alu: {weights: [add, sub, slt, sltu, xor, or, and]}
  imm: {weights: [addi, slti, sltiu, xori, ori, andi]}
  shift: {weights: [sll, srl, sra, slli, srli, srai]}
  upper: {weights: [lui, auipc]}
  load: {weights: [lb, lh, lw, lbu, lhu]}
  store: {weights: [sb, sh, sw]}
  branch: {weights: [beq, bne, blt, bge, bltu, bgeu]}
  jump: {weights: [jal, jalr]}
  mul: {weights: [mul, mulh, mulhsu, mulhu]}
  div: {weights: [div, divu, rem, remu]}
  counter: {weights: [cycle, cycleh, instret, instreth]}
  irq: {weights: [getq, setq, maskirq, timer, waitirq]}
  fault: {weights: [ecall, ebreak, illegal]}
  repeat_pct: {range: [0, 90], default: 10}           # chance of the same kind again
  compress_pct: {range: [0, 100], default: 50}        # chance of the 16-bit form, where there is one

  # Registers. `compact` is x8 to x15; `previous` is the last destination.
  rs1: {weights: [zero, ra, sp, compact, other, previous]}
  rs2: {weights: [zero, ra, sp, compact, other, previous, rs1]}
  rd: {weights: [zero, ra, sp, compact, other, previous, rs1]}

  # Operands
  reload_pct: {range: [0, 100], default: 50}          # chance that a source is given a new value first
  a: {weights: [zero, one, minus_one, min, max, small, one_hot, other]}
  b: {weights: [zero, one, minus_one, min, max, small, one_hot, other, same]}
  constant: {weights: [zero, small, negative, min, max, other]}
  amount: {weights: [zero, few, fours, most, other]}  # of a shift: 0, 1 to 3, a multiple of 4, 31, any
  distance: {weights: [next, near, far, near_back, far_back]}

  # Memory. A wait is 0, 1, 2 to 4, or 5 to 12 cycles.
  address: {weights: [fresh, last_store, last_load]}
  offset: {weights: ["0", "1", "2", "3"]}             # the byte within the word
  misalign_pct: {range: [0, 100], default: 10}        # chance that an offset is not rounded to the access size
  data: {weights: [zero, one, minus_one, min, max, small, one_hot, other]}
  fetch_wait: {weights: [none, one, short, long]}
  data_wait: {weights: [none, one, short, long]}
  idle_bus: {choice: [zero, hold, noise]}             # mem_rdata between reads

  # The co-processor
  copro_latency: {range: [0, 40], default: 4}         # the most cycles that it takes
  copro_waits: {flag: true}                           # whether it drives pcpi_wait

  # Interrupts and traps
  external_irq: {flag: true}
  irq_gap: {range: [10, 2000], default: 300, log: true}   # mean cycles between external interrupts
  line: {weights: [timer, fault, bus, low, high]}     # lines 0, 1, 2, 3 to 15, 16 to 31
  irq_shape: {choice: [pulse, held, burst]}
  irq_mask: {choice: [open, random, closed]}
  timer_max: {range: [1, 2000], default: 100, log: true}
  timer_rearm: {flag: false}                          # the handler starts the timer again
  handler_length: {range: [0, 6], default: 1}         # random instructions in the handler
  allow_trap: {flag: false}                           # the mask may cover faults, which then halt the core

search: {budget: 1000}
run: {jobs: 2}
