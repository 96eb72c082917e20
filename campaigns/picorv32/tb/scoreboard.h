// Holds the core against the model: every program counter, register write, data access, interrupt entry and trap.
#pragma once

#include <cstdio>

#include "agents.h"
#include "functional.h"

class Scoreboard {
public:
    Scoreboard(const Program& program, FunctionalCoverage& coverage) : program(program), coverage(coverage) {
        model.data = program.data;
    }

    // Call once a cycle, just before the rising edge. Throws at the first difference.
    void observe(const Vtop& top, const Timing& timing, uint32_t raised) {
        if (quiet++ == 0 && step) expect("program counter", top.pc, step->pc);
        expect("hang", quiet > LONGEST_INSTRUCTION, false);
        if (raised) coverage.arrive(top.cpu_state, top.mem_state, model.in_handler, raised & model.mask);
        if (top.trap) return halt();
        if (top.mem_valid && top.mem_ready && !top.mem_instr) check_access(top);
        if (top.irq_state) return enter_handler(top, timing);
        if (top.write) check_write(top);
        if (top.launch) launch(timing);
    }

    int instructions = 0;

private:
    static constexpr int LONGEST_INSTRUCTION = 200;  // in cycles

    void launch(const Timing& timing) {
        if (step) {
            expect("missed exception", step->raises, 0);
            retire(timing);
        }
        in_handler = model.in_handler;
        step = model.execute(program.listing.at(model.pc));
        writes = accesses = quiet = 0;
    }

    void retire(const Timing& timing) {
        expect("missed trap", step->traps, false);
        expect("count of register writes", writes, step->in.rd != 0);
        expect("count of data accesses", accesses, step->lanes != 0);
        coverage.retire(*step, timing, in_handler);
        instructions++;
    }

    void check_write(const Vtop& top) {
        expect("destination register", top.write_register, step->in.rd);
        if (step->predictable) expect("result", top.write_value, step->result);
        model.x[step->in.rd] = top.write_value;
        writes++;
    }

    void check_access(const Vtop& top) {
        const bool store = step->in.kind() == STORE;
        expect("data address", top.mem_addr, step->address & ~3u);
        expect("byte lanes", MemoryAgent::lanes(top.mem_wstrb), store ? step->lanes : 0);
        if (store) expect("stored data", top.mem_wdata & step->lanes, step->result);
        accesses++;
    }

    // The core writes the return address to q0 in one cycle, and the lines that it serves to q1 in the next.
    void enter_handler(const Vtop& top, const Timing& timing) {
        const uint32_t value = top.write_value;
        if (top.irq_state == 1) {
            expect("nested interrupt", model.in_handler, false);
            expect("return address", value & ~1u, model.pc);
            retire(timing);
            model.x[Q0] = value;
            return;
        }
        expect("interrupt with no cause", value == 0, false);
        expect("masked interrupt", value & model.mask, 0);
        expect("cause of exception", value & step->raises, step->raises);
        coverage.interrupt(model.pc, value);
        model.x[Q0 + 1] = value;
        model.pc = HANDLER_PC;
        model.in_handler = true;
        step.reset();
    }

    void halt() {
        expect("trap", true, step && step->traps);
        coverage.halt(*step);
    }

    void expect(const char* what, uint32_t got, uint32_t expected) const {
        if (got == expected) return;
        char text[160];
        std::snprintf(text, sizeof text, "%s is 0x%08x, expected 0x%08x, in %s at pc 0x%08x", what, got, expected,
                      step ? OPS[step->in.op].name : "interrupt entry", step ? step->pc : model.pc);
        throw std::runtime_error(text);
    }

    const Program& program;
    FunctionalCoverage& coverage;
    Model model;
    std::optional<Step> step;  // the instruction that the core is running
    bool in_handler = false;
    int writes = 0, accesses = 0, quiet = 0;
};
