// The random program. It is written along the path that it will take, with a model running behind the pen, so
// every operand and branch outcome is known and no instruction of the main program runs twice.
#pragma once

#include <bitset>
#include <unordered_set>

#include "knobs.h"
#include "model.h"

struct Program {
    std::unordered_map<uint32_t, Instruction> listing;
    Memory code, data;  // apart, so that a random store cannot rewrite the program
};

class Generator {
public:
    explicit Generator(const Knobs& knobs) : knobs(knobs), random(knobs.seed, 0) {}

    Program generate() {
        write_handler();
        known.set(0);
        set_register(RA, mask());
        emit({MASKIRQ, 0, RA});
        // No instruction takes under three cycles, so the core cannot run off the end.
        for (Kind kind = ALU; !trapped && int(model.retired) < knobs.cycles / 3 + 2;) {
            if (!is_free(model.pc)) move_on();
            if (model.retired < 4 || !random.percent(knobs.repeat_pct)) kind = Kind(random.pick(knobs.kind));
            write_one(choose_op(kind));
        }
        return std::move(program);
    }

private:
    static constexpr uint32_t ROOM = 24;  // bytes for two constants, an instruction and a jump away

    // Interrupts come at any time, so the handler keeps to x1 and x2, which it parks in q2 and q3.
    void write_handler() {
        std::vector<Instruction> body;
        if (knobs.timer_rearm) body = {{ADDI, RA, 0, 0, random.between(1, knobs.timer_max)}, {TIMER, SP, RA}};
        for (int count = 0; count < knobs.handler_length; count++) body.push_back(handler_instruction());
        if (!body.empty()) {
            body.insert(body.begin(), {{SETQ, Q0 + 2, RA}, {SETQ, Q0 + 3, SP}});
            body.insert(body.end(), {{GETQ, RA, Q0 + 2}, {GETQ, SP, Q0 + 3}});
        }
        body.push_back({RETIRQ});
        uint32_t pc = HANDLER_PC;
        for (const Instruction& in : body) pc += place(pc, in, random.percent(knobs.compress_pct)).size;
    }

    Instruction handler_instruction() {
        const Op op = choose_op(Kind(random.pick(knobs.kind)));
        const int rd = random.between(RA, SP), rs1 = random.between(RA, SP), rs2 = random.between(RA, SP);
        if (OPS[op].format == Format::R) return {op, rd, rs1, rs2};
        switch (OPS[op].kind) {
        case IMM: return {op, rd, rs1, 0, constant(12)};
        case SHIFT: return {op, rd, rs1, 0, amount()};
        case LOAD: return {op, rd, 0, 0, constant(12) & -access_size(op)};
        case COUNTER: return {op, rd};
        default: return {GETQ, rd, Q0 + random.between(0, 1)};
        }
    }

    Op choose_op(Kind kind) {
        const Weights* const weights[] = {
            &knobs.alu,  &knobs.imm, &knobs.shift, &knobs.upper,   &knobs.load, &knobs.store, &knobs.branch,
            &knobs.jump, &knobs.mul, &knobs.div,   &knobs.counter, &knobs.irq,  nullptr,      nullptr,
            &knobs.fault};
        int first = 0;
        while (OPS[first].kind != kind) first++;
        return Op(first + (weights[kind] ? random.pick(*weights[kind]) : 0));
    }

    void write_one(Op op) {
        Instruction in{op};
        const bool shorten = random.percent(knobs.compress_pct);
        if (has_rs1(in.format())) in.rs1 = choose_register(knobs.rs1, 0);
        if (has_rs2(in.format())) in.rs2 = choose_register(knobs.rs2, in.rs1);
        if (has_rd(in.format())) in.rd = choose_register(knobs.rd, in.rs1);
        switch (in.kind()) {
        case LOAD: case STORE: prepare_access(in, shorten); break;
        case BRANCH: case JUMP: prepare_transfer(in, shorten); break;
        case IRQ: prepare_control(in); break;
        default: prepare_operands(in, shorten);
        }
        emit(in, shorten);
        if (in.rd && in.rd < Q0) previous_rd = in.rd;
    }

    void prepare_operands(Instruction& in, bool shorten) {
        if (wants_value(in.rs1)) set_register(in.rs1, value(knobs.a));
        if (in.rs2 != in.rs1 && wants_value(in.rs2))
            set_register(in.rs2, in.kind() == SHIFT ? amount() : value(knobs.b, model.x[in.rs1]));
        if (in.format() == Format::U) in.imm = uint32_t(constant(shorten ? 6 : 20)) << 12;
        if (in.format() != Format::I) return;
        if (in.kind() == SHIFT) in.imm = amount();
        else if (shorten && in.op == ADDI && in.rs1 == SP) in.imm = 16 * constant(6);
        else in.imm = constant(shorten ? 6 : 12);
    }

    void prepare_access(Instruction& in, bool shorten) {
        if (wants_value(in.rs2)) set_register(in.rs2, value(knobs.data));
        const Address where = Address(random.pick(knobs.address));
        const bool keep_base = !wants_value(in.rs1);
        in.imm = shorten ? constant(8) & 0x7c : constant(12);
        uint32_t address = where == Address::LastStore ? last_store
                           : where == Address::LastLoad ? last_load
                           : keep_base                  ? model.x[in.rs1] + in.imm
                                                        : random.word();
        const int offset = random.pick(knobs.offset);
        address = (address & ~3u) | (random.percent(knobs.misalign_pct) ? offset : offset & -access_size(in.op));
        if (in.rs1 == 0) address = sign_extend(address, 12);
        if (keep_base && fits(address - model.x[in.rs1], 12)) in.imm = address - model.x[in.rs1];
        else set_register(in.rs1, address - in.imm);
        if (!model.data.holds(address)) {
            const uint32_t word = value(knobs.data);
            model.data.write(address, word);
            program.data.write(address, word);
        }
        (in.kind() == STORE ? last_store : last_load) = address;
    }

    void prepare_transfer(Instruction& in, bool shorten) {
        if (in.op != JALR) {
            prepare_operands(in, shorten);
            in.imm = free_offset(model.pc, in.op == JAL ? 21 : 13);
            return;
        }
        in.imm = shorten ? 0 : constant(12);
        if (!wants_value(in.rs1) && is_landing((model.x[in.rs1] + in.imm) & ~1u, model.pc)) return;
        if (in.rs1 == 0) in.rs1 = RA;
        // Both halves of the constant are written out in full, so that the jump's own address is known first.
        const uint32_t from = model.pc + 8, base = from + free_offset(from, 31) + random.below(2) - in.imm;
        emit({LUI, in.rs1, 0, 0, int32_t(base - sign_extend(base, 12))});
        emit({ADDI, in.rs1, in.rs1, 0, sign_extend(base, 12)});
    }

    void prepare_control(Instruction& in) {
        switch (in.op) {
        case GETQ: in.rs1 = Q0 + random.below(4); break;
        case SETQ: in.rd = Q0 + random.below(4); break;
        case MASKIRQ: set_register(in.rs1, mask()); break;
        case TIMER: set_register(in.rs1, random.between(1, knobs.timer_max)); break;
        default: break;
        }
    }

    int choose_register(const Weights& weights, int rs1) {
        switch (Register(random.pick(weights))) {
        case Register::Zero: return 0;
        case Register::Ra: return RA;
        case Register::Sp: return SP;
        case Register::Compact: return random.between(8, 15);
        case Register::Previous: return previous_rd;
        case Register::Rs1: return rs1;
        default: return random.percent(25) ? random.between(3, 7) : random.between(16, 31);
        }
    }

    uint32_t value(const Weights& weights, uint32_t other_operand = 0) {
        switch (Value(random.pick(weights))) {
        case Value::Zero: return 0;
        case Value::One: return 1;
        case Value::MinusOne: return ~0u;
        case Value::Min: return INT32_MIN;
        case Value::Max: return INT32_MAX;
        case Value::Small: return random.between(-32, 31);
        case Value::OneHot: return 1u << random.between(5, 30);
        case Value::Same: return other_operand;
        default: return random.word();
        }
    }

    int32_t constant(int width) {
        const int limit = 1 << (width - 1);
        switch (Immediate(random.pick(knobs.constant))) {
        case Immediate::Zero: return 0;
        case Immediate::Small: return random.between(1, 31);
        case Immediate::Negative: return random.between(-32, -1);
        case Immediate::Min: return -limit;
        case Immediate::Max: return limit - 1;
        default: return random.between(-limit, limit - 1);
        }
    }

    int32_t amount() {
        switch (Amount(random.pick(knobs.amount))) {
        case Amount::Zero: return 0;
        case Amount::Few: return random.between(1, 3);
        case Amount::Fours: return 4 * random.between(1, 7);
        case Amount::Most: return 31;
        default: return random.between(5, 30);
        }
    }

    uint32_t mask() {
        const uint32_t bits = knobs.irq_mask == Mask::Open ? 0 : knobs.irq_mask == Mask::Closed ? ~0u : random.word();
        return knobs.allow_trap ? bits : bits & ~(IRQ_FAULT | IRQ_BUS);
    }

    // A jump offset of `width` bits that lands on unused code; failing that, on the next instruction.
    int32_t free_offset(uint32_t from, int width) {
        const Distance distance = Distance(random.pick(knobs.distance));
        const bool far = distance == Distance::Far || distance == Distance::FarBack;
        for (int attempt = 0; distance != Distance::Next && attempt < 8; attempt++) {
            const int length = 2 * (far ? random.between(128, (1 << (width - 2)) - 1) : random.between(3, 127));
            const int offset = distance >= Distance::NearBack ? -length : length;
            if (is_landing(from + offset, from)) return offset;
        }
        return 4;
    }

    bool is_free(uint32_t address) const {
        for (uint32_t ahead = 0; ahead < ROOM; ahead += 2)
            if (used.count(address + ahead)) return false;
        return true;
    }

    // The bytes from the pen to the end of the jump at `from` are not yet marked as used.
    bool is_landing(uint32_t target, uint32_t from) const {
        return target - (model.pc - ROOM) >= from + 4 - (model.pc - ROOM) && is_free(target);
    }

    void move_on() {
        int32_t offset;
        do offset = 2 * random.between(128, 1 << 18);
        while (!is_free(model.pc + offset));
        emit({JAL, 0, 0, 0, offset});
    }

    bool wants_value(int reg) { return reg && (!known[reg] || random.percent(knobs.reload_pct)); }

    void set_register(int reg, uint32_t word) {
        if (reg == 0) return;
        const int32_t low = sign_extend(word, 12), high = word - low;
        if (high) emit({LUI, reg, 0, 0, high}, random.percent(knobs.compress_pct));
        if (low || !high) emit({ADDI, reg, high ? reg : 0, 0, low}, random.percent(knobs.compress_pct));
    }

    void emit(const Instruction& in, bool shorten = false) {
        const Step step = model.execute(place(model.pc, in, shorten));
        // Interrupts change the q registers and the instruction count behind the program's back.
        if (in.rd) known[in.rd] = step.predictable && in.op != GETQ && in.op != RDINSTRET;
        trapped = step.traps;
    }

    Instruction place(uint32_t pc, Instruction in, bool shorten) {
        const auto half = shorten ? compress(in) : std::nullopt;
        const uint32_t bits = half ? *half : encode(in);
        in.size = half ? 2 : 4;
        for (int byte = 0; byte < in.size; byte += 2) {
            const int shift = 8 * ((pc + byte) & 2);
            program.code.write(pc + byte, bits >> 8 * byte << shift, 0xffffu << shift);
            used.insert(pc + byte);
        }
        return program.listing[pc] = in;
    }

    const Knobs& knobs;
    Random random;
    Program program;
    Model model;
    std::unordered_set<uint32_t> used;  // the half-words that hold code
    std::bitset<Q0 + 4> known;          // the registers whose value the model has right, whatever the timing
    int previous_rd = RA;
    uint32_t last_store = 0, last_load = 0;
    bool trapped = false;
};
