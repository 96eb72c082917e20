// What drives the core's inputs: the memory, the co-processor and the interrupt lines. Each acts once a cycle.
#pragma once

#include "Vtop.h"
#include "generator.h"

class MemoryAgent {
public:
    MemoryAgent(const Knobs& knobs, const Program& program)
        : knobs(knobs), random(knobs.seed, 1), code(program.code), data(program.data) {}

    void drive(Vtop& top) {
        if (top.mem_valid && countdown < 0) countdown = delay(top.mem_instr);
        top.mem_ready = top.mem_valid && countdown-- == 0;
        if (top.mem_ready && top.mem_wstrb) data.write(top.mem_addr, top.mem_wdata, lanes(top.mem_wstrb));
        if (top.mem_ready && !top.mem_wstrb) top.mem_rdata = (top.mem_instr ? code : data).read(top.mem_addr);
        else if (knobs.idle_bus != Idle::Hold) top.mem_rdata = knobs.idle_bus == Idle::Noise ? random.word() : 0;
    }

    static uint32_t lanes(int strobes) { return (strobes * 0x00204081 & 0x01010101) * 0xffu; }

    Wait fetch_wait = Wait::None, data_wait = Wait::None;  // of the latest access of each kind

private:
    int delay(bool fetch) {
        Wait& wait = fetch ? fetch_wait : data_wait;
        wait = Wait(random.pick(fetch ? knobs.fetch_wait : knobs.data_wait));
        return wait == Wait::Long ? random.between(5, 12) : wait == Wait::Short ? random.between(2, 4) : int(wait);
    }

    const Knobs& knobs;
    Random random;
    const Memory& code;
    Memory data;
    int countdown = -1;
};

class CoprocessorAgent {
public:
    explicit CoprocessorAgent(const Knobs& knobs) : knobs(knobs), random(knobs.seed, 2) {}

    void drive(Vtop& top) {
        const bool asked = top.pcpi_valid && (top.pcpi_insn & 0x7f) == OPS[CUSTOM].bits;
        if (asked && countdown < 0) {
            latency = random.between(0, knobs.copro_latency);
            // Without pcpi_wait the core takes the instruction for illegal after 16 cycles.
            countdown = latency = knobs.copro_waits ? latency : std::min(latency, 15);
        }
        top.pcpi_ready = top.pcpi_wr = asked && countdown-- == 0;
        top.pcpi_wait = asked && knobs.copro_waits && !top.pcpi_ready;
        if (top.pcpi_ready) top.pcpi_rd = coprocessor_result(top.pcpi_rs1, top.pcpi_rs2);
    }

    int latency = 0;  // of the latest instruction

private:
    const Knobs& knobs;
    Random random;
    int countdown = -1;
};

class InterruptAgent {
public:
    explicit InterruptAgent(const Knobs& knobs) : knobs(knobs), random(knobs.seed, 3) {}

    void drive(Vtop& top) {
        asleep = top.sleeping ? asleep + 1 : 0;
        top.irq = knobs.irq_shape == Shape::Held ? top.irq & ~top.eoi : 0;
        raised = 0;
        if ((knobs.external_irq && random.below(knobs.irq_gap) == 0) || asleep == LONGEST_SLEEP)
            remaining = knobs.irq_shape == Shape::Burst ? random.between(2, 4) : 1;
        if (remaining == 0) return;
        remaining--;
        raised = 1u << line();
        top.irq |= raised;
    }

    uint32_t raised = 0;  // in this cycle

private:
    static constexpr int LONGEST_SLEEP = 24;  // a core in waitirq is woken, even with external interrupts off

    int line() {
        const Line group = Line(random.pick(knobs.line));
        return group == Line::High ? random.between(16, 31) : group == Line::Low ? random.between(3, 15) : int(group);
    }

    const Knobs& knobs;
    Random random;
    int asleep = 0, remaining = 0;
};
