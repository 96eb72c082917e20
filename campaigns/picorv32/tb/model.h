// The reference model. The generator runs one to know its registers; the scoreboard runs one beside the core.
#pragma once

#include <unordered_map>

#include "isa.h"
#include "random.h"

constexpr uint32_t RESET_PC = 0x10000, HANDLER_PC = 0x10;  // as in top.v
constexpr uint32_t IRQ_TIMER = 1, IRQ_FAULT = 2, IRQ_BUS = 4;

// Words that were never written hold a scramble of their address.
class Memory {
public:
    bool holds(uint32_t address) const { return words.count(address & ~3u); }

    uint32_t read(uint32_t address) const {
        const auto found = words.find(address & ~3u);
        return found == words.end() ? scramble(address | 3) : found->second;
    }

    void write(uint32_t address, uint32_t value, uint32_t lanes = ~0u) {
        const uint32_t merged = (read(address) & ~lanes) | (value & lanes);
        words[address & ~3u] = merged;
    }

private:
    std::unordered_map<uint32_t, uint32_t> words;
};

inline uint32_t coprocessor_result(uint32_t a, uint32_t b) { return (a << 7 | a >> 25) ^ b; }

// What one instruction does.
struct Step {
    Instruction in;
    uint32_t pc = 0, next_pc = 0;
    uint32_t a = 0, b = 0;
    uint32_t result = 0;              // for rd, or for the lanes of a store
    bool predictable = true;          // false if the result depends on timing
    bool taken = false;
    uint32_t address = 0, lanes = 0;  // of a load or store
    uint32_t raises = 0;              // IRQ_FAULT or IRQ_BUS
    bool traps = false;               // it raises an interrupt that cannot be taken, so the core halts
};

struct Model {
    uint32_t pc = RESET_PC, x[Q0 + 4] = {}, mask = ~0u, retired = 0;
    bool in_handler = false;
    Memory data;

    Step execute(const Instruction& in) {
        Step step{in, pc, pc + in.size, x[in.rs1], has_rs2(in.format()) ? x[in.rs2] : uint32_t(in.imm)};
        retired += in.op != WAITIRQ;  // the core leaves it out of instret
        switch (in.kind()) {
        case LOAD: case STORE: access(step); break;
        case BRANCH: case JUMP: transfer(step); break;
        case COUNTER: case IRQ: control(step); break;
        case FAULT: step.raises = IRQ_FAULT; break;
        default: step.result = compute(in.op, step.a, step.b);
        }
        step.traps = step.raises && (in_handler || step.raises & mask);
        if (in.rd) x[in.rd] = step.result;
        pc = step.next_pc;
        return step;
    }

private:
    uint32_t compute(Op op, uint32_t a, uint32_t b) const {
        const int64_t sa = int32_t(a), sb = int32_t(b);
        switch (op) {
        case ADD: case ADDI: return a + b;
        case SUB: return a - b;
        case SLT: case SLTI: return sa < sb;
        case SLTU: case SLTIU: return a < b;
        case XOR: case XORI: return a ^ b;
        case OR: case ORI: return a | b;
        case AND: case ANDI: return a & b;
        case SLL: case SLLI: return a << (b & 31);
        case SRL: case SRLI: return a >> (b & 31);
        case SRA: case SRAI: return sa >> (b & 31);
        case LUI: return b;
        case AUIPC: return pc + b;
        case MUL: return a * b;
        case MULH: return sa * sb >> 32;
        case MULHSU: return sa * int64_t{b} >> 32;
        case MULHU: return uint64_t{a} * b >> 32;
        case DIV: return b ? sa / sb : ~0u;
        case DIVU: return b ? a / b : ~0u;
        case REM: return b ? sa % sb : a;
        case REMU: return b ? a % b : a;
        case CUSTOM: return coprocessor_result(a, b);
        default: return 0;
        }
    }

    // The core carries out a misaligned access on the aligned address below it, then raises a bus error.
    void access(Step& step) {
        const int size = access_size(step.in.op);
        step.address = step.a + step.in.imm;
        step.raises = step.address % size ? IRQ_BUS : 0;
        const int shift = 8 * (step.address & 3 & -size);
        step.lanes = ~0u >> (32 - 8 * size) << shift;
        if (step.in.kind() == STORE) {
            step.result = step.b << shift & step.lanes;
            data.write(step.address, step.result, step.lanes);
        } else {
            const uint32_t value = (data.read(step.address) & step.lanes) >> shift;
            step.result = step.in.op >= LBU ? value : sign_extend(value, 8 * size);
        }
    }

    void transfer(Step& step) const {
        const Op op = step.in.op;
        switch (op) {
        case BEQ: case BNE: step.taken = (step.a == step.b) == (op == BEQ); break;
        case BLT: case BGE: step.taken = compute(SLT, step.a, step.b) == (op == BLT); break;
        case BLTU: case BGEU: step.taken = (step.a < step.b) == (op == BLTU); break;
        default: step.taken = true;
        }
        step.result = step.next_pc;
        if (step.taken) step.next_pc = ((op == JALR ? step.a : pc) + step.in.imm) & ~1u;
    }

    void control(Step& step) {
        switch (step.in.op) {
        case RDINSTRET: step.result = retired; break;
        case RDCYCLEH: case RDINSTRETH: break;
        case GETQ: case SETQ: step.result = step.a; break;
        case MASKIRQ:
            step.result = mask;
            mask = step.a;
            break;
        case RETIRQ:
            step.next_pc = x[Q0] & ~1u;
            step.taken = true;
            in_handler = false;
            break;
        default: step.predictable = false;
        }
    }
};
