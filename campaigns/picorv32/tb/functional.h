// The functional coverage model. It is sampled from what the core did, never from the knobs.
#pragma once

#include "cross.h"
#include "model.h"

// What the buses did while an instruction ran.
struct Timing {
    Wait fetch, data;
    int copro_latency;
};

class FunctionalCoverage {
public:
    void retire(const Step& step, const Timing& timing, bool in_handler) {
        const Instruction& in = step.in;
        form.sample(in.op, in.size == 4, odd_half(step.pc), timing.fetch);
        if (in_handler) handler.sample(in.kind(), timing.fetch);
        if (in.format() == Format::R) registers.sample(unit(in.kind()), register_class(in.rd), aliasing(in));
        sample_operands(step, timing);
        if (in.kind() == LOAD || in.kind() == STORE) sample_access(step, timing);
        if (previous) sample_sequence(step, timing);
        previous = step;
    }

    void arrive(uint32_t cpu_state, int mem_state, bool in_handler, bool masked) {
        arrival.sample(__builtin_ctz(cpu_state), mem_state, in_handler ? 2 : masked);
    }

    void interrupt(uint32_t return_pc, uint32_t lines) {
        const int cause = lines & (lines - 1) ? 4 : std::min(__builtin_ctz(lines), 3);
        entry.sample(previous->in.kind(), cause, previous->in.size == 4, odd_half(return_pc));
        pending.sample(bool(lines & IRQ_TIMER), bool(lines & IRQ_FAULT), bool(lines & IRQ_BUS),
                       std::min(__builtin_popcount(lines >> 3), 4));
    }

    void halt(const Step& step) {
        const Instruction& in = step.in;
        trap.sample(previous->in.kind(), in.kind() == FAULT ? in.op - ECALL : 3 + (in.kind() == STORE));
    }

    void write(const char* path) const {
        Output out(path);
        out << "event,count\n";
        for (const Cross* cross : all) cross->write(out);
        out.flush();
    }

private:
    void sample_operands(const Step& step, const Timing& timing) {
        const Op op = step.in.op;
        const Value a = value_class(step.a), b = value_class(step.b);
        switch (step.in.kind()) {
        case ALU: alu.sample(op - ADD, a, b); break;
        case IMM: immediate.sample(op - ADDI, a, constant_class(step.in.imm)); break;
        case SHIFT: shift.sample(op - SLL, a, amount_class(step.b & 31)); break;
        case MULTIPLY: case DIVIDE: muldiv.sample(op - MUL, a, b); break;
        case COPRO: copro.sample(latency_class(timing.copro_latency), timing.fetch); break;
        case BRANCH: compare.sample(op - BEQ, a, b); [[fallthrough]];
        case JUMP:
            if (step.taken) transfer.sample(op - BEQ, distance_class(step), odd_half(step.pc), odd_half(step.next_pc));
            break;
        default: break;
        }
    }

    void sample_access(const Step& step, const Timing& timing) {
        const Op op = step.in.op;
        access.sample(op - LB, step.address & 3, timing.data, timing.fetch);
        if (step.in.kind() == STORE) {
            last_store = step;
            return;
        }
        loaded.sample(op - LB, step.address & 3, int32_t(step.result << (32 - 8 * access_size(op))) < 0);
        if (last_store && last_store->address / 4 == step.address / 4)
            readback.sample(last_store->in.op - SB, last_store->address & 3, op - LB, step.address & 3);
    }

    void sample_sequence(const Step& step, const Timing& timing) {
        const Instruction &before = previous->in, &in = step.in;
        pair.sample(before.kind(), in.kind(), before.size == 4, in.size == 4);
        fetch.sample(before.size == 4, in.size == 4, odd_half(step.pc), previous->taken, timing.fetch);
        const int uses = before.rd ? (in.rs1 == before.rd) + 2 * (in.rs2 == before.rd) : 0;
        if (uses) hazard.sample(before.kind(), in.kind(), uses - 1);
        kind_run = before.kind() == in.kind() ? kind_run + 1 : 1;
        short_run = in.size == 2 ? short_run + 1 : 0;
        if (kind_run >= 3 && kind_run <= 8) streak.sample(in.kind(), kind_run - 3);
        if (short_run >= 2 && short_run <= 12) short_streak.sample(short_run - 2);
    }

    static bool odd_half(uint32_t pc) { return pc & 2; }
    static int register_class(int reg) { return reg <= SP ? reg : reg >= 8 && reg < 16 ? 3 : 4; }
    static int latency_class(int cycles) { return cycles < 2 ? cycles : cycles < 15 ? 2 : std::min(cycles, 17) - 12; }

    static int unit(Kind kind) {
        return kind == ALU ? 0 : kind == SHIFT ? 1 : kind == MULTIPLY ? 2 : kind == DIVIDE ? 3 : 4;
    }

    static int aliasing(const Instruction& in) {
        if (in.rs1 == in.rs2) return in.rd == in.rs1 ? 4 : 3;
        return in.rd == in.rs1 ? 1 : in.rd == in.rs2 ? 2 : 0;
    }

    static Value value_class(uint32_t value) {
        switch (value) {
        case 0: return Value::Zero;
        case 1: return Value::One;
        case ~0u: return Value::MinusOne;
        case 0x80000000: return Value::Min;
        case 0x7fffffff: return Value::Max;
        default: return fits(value, 6) ? Value::Small : value & (value - 1) ? Value::Other : Value::OneHot;
        }
    }

    static Immediate constant_class(int32_t imm) {
        if (fits(imm, 6)) return imm == 0 ? Immediate::Zero : imm > 0 ? Immediate::Small : Immediate::Negative;
        return imm == -2048 ? Immediate::Min : imm == 2047 ? Immediate::Max : Immediate::Other;
    }

    static Amount amount_class(int amount) {
        if (amount < 4) return amount ? Amount::Few : Amount::Zero;
        return amount == 31 ? Amount::Most : amount % 4 ? Amount::Other : Amount::Fours;
    }

    static Distance distance_class(const Step& step) {
        const int32_t offset = step.next_pc - step.pc;
        if (offset < 0) return fits(offset, 9) ? Distance::NearBack : Distance::FarBack;
        return offset <= 4 ? Distance::Next : fits(offset, 9) ? Distance::Near : Distance::Far;
    }

    static Words ops(Op first, Op last) {
        Words names;
        for (int op = first; op <= last; op++) names.push_back(OPS[op].name);
        return names;
    }

    static bool kind_has(int kind, bool (*test)(Op)) {
        for (int op = 0; op < OP_COUNT; op++)
            if (OPS[op].kind == kind && test(Op(op))) return true;
        return false;
    }

    // The ignore bins: only what the instruction set itself rules out.
    static bool has_size(int kind, int full) { return full || kind_has(kind, compressible); }
    static bool is_form(const Cross::Bin& bin) { return bin[1] || compressible(Op(bin[0])); }
    static bool is_pair(const Cross::Bin& bin) { return has_size(bin[0], bin[2]) && has_size(bin[1], bin[3]); }
    static bool is_entry(const Cross::Bin& bin) { return has_size(bin[0], bin[2]); }

    static bool is_hazard(const Cross::Bin& bin) {
        const auto writes = [](Op op) { return has_rd(OPS[op].format); };
        const auto reads_rs1 = [](Op op) { return has_rs1(OPS[op].format); };
        const auto reads_rs2 = [](Op op) { return has_rs2(OPS[op].format); };
        return kind_has(bin[0], writes) && kind_has(bin[1], bin[2] ? +reads_rs2 : +reads_rs1);
    }

    std::optional<Step> previous, last_store;
    int kind_run = 1, short_run = 0;

    const Words kinds = words(KIND_NAMES), values = words(VALUE_NAMES), waits = words(WAIT_NAMES);
    const Words sizes = words("16 32"), halves = words("0 2"), offsets = words("0 1 2 3"), truth = words("no yes");
    std::vector<const Cross*> all;

    // Decoding and fetching
    Cross form{all, "form", {{"op", ops(ADD, ILLEGAL)}, {"size", sizes}, {"pc", halves}, {"wait", waits}}, is_form};
    Cross fetch{all, "fetch", {{"before", sizes}, {"size", sizes}, {"pc", halves}, {"jumped", truth}, {"wait", waits}}};
    Cross registers{all, "registers", {{"unit", words("alu shift mul div copro")},
                                       {"rd", words("zero ra sp compact other")},
                                       {"same", words("none rd_rs1 rd_rs2 rs1_rs2 all")}}};

    // Corner operands
    Cross alu{all, "alu", {{"op", ops(ADD, AND)}, {"a", values}, {"b", values}}};
    Cross immediate{all, "immediate", {{"op", ops(ADDI, ANDI)}, {"a", values},
                                       {"constant", words("zero small negative min max other")}}};
    Cross shift{all, "shift", {{"op", ops(SLL, SRAI)}, {"a", values}, {"amount", words(AMOUNT_NAMES)}}};
    Cross muldiv{all, "muldiv", {{"op", ops(MUL, REMU)}, {"a", values}, {"b", values}}};
    Cross compare{all, "compare", {{"op", ops(BEQ, BGEU)}, {"a", values}, {"b", values}}};
    Cross transfer{all, "transfer", {{"op", ops(BEQ, JALR)}, {"distance", words(DISTANCE_NAMES)}, {"pc", halves},
                                     {"target", halves}}};

    // The memory and co-processor ports
    Cross access{all, "access", {{"op", ops(LB, SW)}, {"offset", offsets}, {"data_wait", waits}, {"wait", waits}}};
    Cross loaded{all, "loaded", {{"op", ops(LB, LHU)}, {"offset", offsets}, {"top_bit", words("0 1")}}};
    Cross readback{all, "readback", {{"store", ops(SB, SW)}, {"to", offsets}, {"load", ops(LB, LHU)},
                                     {"from", offsets}}};
    Cross copro{all, "copro", {{"latency", words("0 1 2_to_14 15 16 over_16")}, {"wait", waits}}};

    // Back-to-back instructions
    Cross pair{all, "pair", {{"first", kinds}, {"second", kinds}, {"first_size", sizes}, {"size", sizes}}, is_pair};
    Cross hazard{all, "hazard", {{"writer", kinds}, {"reader", kinds}, {"via", words("rs1 rs2 both")}}, is_hazard};
    Cross streak{all, "streak", {{"kind", kinds}, {"length", words("3 4 5 6 7 8")}}};
    Cross short_streak{all, "compressed_streak", {{"length", words("2 3 4 5 6 7 8 9 10 11 12")}}};

    // Interrupts and traps
    Cross arrival{all, "irq_arrival", {{"cpu", words("ldmem stmem shift exec ld_rs2 ld_rs1 fetch trap")},
                                       {"bus", words("idle read write prefetched")},
                                       {"line", words("open masked in_handler")}}};
    Cross entry{all, "irq_entry", {{"after", kinds}, {"cause", words("timer fault bus external several")},
                                   {"size", sizes}, {"return", halves}}, is_entry};
    Cross pending{all, "irq_pending", {{"timer", truth}, {"fault", truth}, {"bus", truth},
                                       {"external", words("0 1 2 3 over_3")}}};
    Cross handler{all, "handler", {{"kind", kinds}, {"wait", waits}}};
    Cross trap{all, "trap", {{"after", kinds}, {"cause", words("ecall ebreak illegal load store")}}};
};
