# The paper's task: for each hard event of the classic model, find a template that hits it 4 times in 5.
# An event is hard if equal weights hit it in fewer than half of all simulations.
name: northstar-paper
simulator: {builtin: northstar, model: classic}
goal: {probability: 0.8}
search: {budget: 30000}
coverage:
  target:
    - classic.c0=Nop.s0=Nop.c1=0.s1=0.s1_cr=0
    - classic.c0=Nop.s0=Nop.c1=0.s1=1.s1_cr=0
    - classic.c0=Nop.s0=Nop.c1=0.s1=1.s1_cr=1
    - classic.c0=Nop.s0=Nop.c1=1.s1=0.s1_cr=0
    - classic.c0=Nop.s0=Nop.c1=1.s1=1.s1_cr=0
    - classic.c0=Nop.s0=Nop.c1=1.s1=1.s1_cr=1
    - classic.c0=Nop.s0=Sim.c1=0.s1=0.s1_cr=0
    - classic.c0=Nop.s0=Sim.c1=0.s1=1.s1_cr=0
    - classic.c0=Nop.s0=Sim.c1=0.s1=1.s1_cr=1
    - classic.c0=Nop.s0=Sim.c1=1.s1=0.s1_cr=0
    - classic.c0=Nop.s0=Sim.c1=1.s1=1.s1_cr=0
    - classic.c0=Nop.s0=Sim.c1=1.s1=1.s1_cr=1
    - classic.c0=Sim.s0=Sim.c1=0.s1=1.s1_cr=0
    - classic.c0=Sim.s0=Sim.c1=0.s1=1.s1_cr=1
    - classic.c0=Sim.s0=Sim.c1=1.s1=1.s1_cr=0
    - classic.c0=Sim.s0=Sim.c1=1.s1=1.s1_cr=1
    - classic.c0=Cm1.s0=Nop.c1=0.s1=1.s1_cr=0
    - classic.c0=Cm1.s0=Nop.c1=0.s1=1.s1_cr=1
    - classic.c0=Cm1.s0=Sim.c1=0.s1=1.s1_cr=0
    - classic.c0=Cm1.s0=Sim.c1=0.s1=1.s1_cr=1
    - classic.c0=Cm1.s0=Sim.c1=1.s1=1.s1_cr=0
    - classic.c0=Cm1.s0=Sim.c1=1.s1=1.s1_cr=1
    - classic.c0=Cm2.s0=Nop.c1=0.s1=1.s1_cr=0
    - classic.c0=Cm2.s0=Nop.c1=0.s1=1.s1_cr=1
    - classic.c0=Cm2.s0=Sim.c1=0.s1=1.s1_cr=0
    - classic.c0=Cm2.s0=Sim.c1=0.s1=1.s1_cr=1
    - classic.c0=Cm2.s0=Sim.c1=1.s1=1.s1_cr=0
    - classic.c0=Cm2.s0=Sim.c1=1.s1=1.s1_cr=1
    - classic.c0=Cm3.s0=Nop.c1=0.s1=1.s1_cr=0
    - classic.c0=Cm3.s0=Nop.c1=0.s1=1.s1_cr=1
    - classic.c0=Cm3.s0=Sim.c1=0.s1=1.s1_cr=0
    - classic.c0=Cm3.s0=Sim.c1=0.s1=1.s1_cr=1
    - classic.c0=Cm3.s0=Sim.c1=1.s1=1.s1_cr=0
    - classic.c0=Cm3.s0=Sim.c1=1.s1=1.s1_cr=1
