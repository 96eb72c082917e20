// RV32IMC and PicoRV32's own instructions: what they are called and how they are encoded.
#pragma once

#include <cstdint>
#include <optional>

enum Kind { ALU, IMM, SHIFT, UPPER, LOAD, STORE, BRANCH, JUMP, MULTIPLY, DIVIDE, COUNTER, IRQ, COPRO, BARRIER, FAULT };

enum Op {
    ADD, SUB, SLT, SLTU, XOR, OR, AND,
    ADDI, SLTI, SLTIU, XORI, ORI, ANDI,
    SLL, SRL, SRA, SLLI, SRLI, SRAI,
    LUI, AUIPC,
    LB, LH, LW, LBU, LHU,
    SB, SH, SW,
    BEQ, BNE, BLT, BGE, BLTU, BGEU,
    JAL, JALR,
    MUL, MULH, MULHSU, MULHU,
    DIV, DIVU, REM, REMU,
    RDCYCLE, RDCYCLEH, RDINSTRET, RDINSTRETH,
    GETQ, SETQ, MASKIRQ, TIMER, WAITIRQ, RETIRQ,
    CUSTOM,
    FENCE,
    ECALL, EBREAK, ILLEGAL,
    OP_COUNT
};

// Which fields an instruction has. Beyond the standard formats: D is rd alone, DS is rd and rs1, N is none.
enum class Format { R, I, S, B, U, J, D, DS, N };

struct OpInfo {
    const char* name;
    Kind kind;
    Format format;
    uint32_t bits;
};

constexpr OpInfo OPS[OP_COUNT] = {
    {"add", ALU, Format::R, 0x00000033},          {"sub", ALU, Format::R, 0x40000033},
    {"slt", ALU, Format::R, 0x00002033},          {"sltu", ALU, Format::R, 0x00003033},
    {"xor", ALU, Format::R, 0x00004033},          {"or", ALU, Format::R, 0x00006033},
    {"and", ALU, Format::R, 0x00007033},          {"addi", IMM, Format::I, 0x00000013},
    {"slti", IMM, Format::I, 0x00002013},         {"sltiu", IMM, Format::I, 0x00003013},
    {"xori", IMM, Format::I, 0x00004013},         {"ori", IMM, Format::I, 0x00006013},
    {"andi", IMM, Format::I, 0x00007013},         {"sll", SHIFT, Format::R, 0x00001033},
    {"srl", SHIFT, Format::R, 0x00005033},        {"sra", SHIFT, Format::R, 0x40005033},
    {"slli", SHIFT, Format::I, 0x00001013},       {"srli", SHIFT, Format::I, 0x00005013},
    {"srai", SHIFT, Format::I, 0x40005013},       {"lui", UPPER, Format::U, 0x00000037},
    {"auipc", UPPER, Format::U, 0x00000017},      {"lb", LOAD, Format::I, 0x00000003},
    {"lh", LOAD, Format::I, 0x00001003},          {"lw", LOAD, Format::I, 0x00002003},
    {"lbu", LOAD, Format::I, 0x00004003},         {"lhu", LOAD, Format::I, 0x00005003},
    {"sb", STORE, Format::S, 0x00000023},         {"sh", STORE, Format::S, 0x00001023},
    {"sw", STORE, Format::S, 0x00002023},         {"beq", BRANCH, Format::B, 0x00000063},
    {"bne", BRANCH, Format::B, 0x00001063},       {"blt", BRANCH, Format::B, 0x00004063},
    {"bge", BRANCH, Format::B, 0x00005063},       {"bltu", BRANCH, Format::B, 0x00006063},
    {"bgeu", BRANCH, Format::B, 0x00007063},      {"jal", JUMP, Format::J, 0x0000006f},
    {"jalr", JUMP, Format::I, 0x00000067},        {"mul", MULTIPLY, Format::R, 0x02000033},
    {"mulh", MULTIPLY, Format::R, 0x02001033},    {"mulhsu", MULTIPLY, Format::R, 0x02002033},
    {"mulhu", MULTIPLY, Format::R, 0x02003033},   {"div", DIVIDE, Format::R, 0x02004033},
    {"divu", DIVIDE, Format::R, 0x02005033},      {"rem", DIVIDE, Format::R, 0x02006033},
    {"remu", DIVIDE, Format::R, 0x02007033},      {"rdcycle", COUNTER, Format::D, 0xc0002073},
    {"rdcycleh", COUNTER, Format::D, 0xc8002073}, {"rdinstret", COUNTER, Format::D, 0xc0202073},
    {"rdinstreth", COUNTER, Format::D, 0xc8202073}, {"getq", IRQ, Format::DS, 0x0000400b},
    {"setq", IRQ, Format::DS, 0x0200200b},        {"maskirq", IRQ, Format::DS, 0x0600600b},
    {"timer", IRQ, Format::DS, 0x0a00600b},       {"waitirq", IRQ, Format::D, 0x0800400b},
    {"retirq", IRQ, Format::N, 0x0400000b},       {"custom", COPRO, Format::R, 0x0000002b},
    {"fence", BARRIER, Format::N, 0x0ff0000f},    {"ecall", FAULT, Format::N, 0x00000073},
    {"ebreak", FAULT, Format::N, 0x00100073},     {"illegal", FAULT, Format::N, 0xffffffff},
};

constexpr int RA = 1, SP = 2;
constexpr int Q0 = 32;  // the four interrupt registers follow x31, as in the core's register file

struct Instruction {
    Op op = FENCE;
    int rd = 0, rs1 = 0, rs2 = 0;  // 0 where the format has no such field
    int32_t imm = 0;
    int size = 4;

    Kind kind() const { return OPS[op].kind; }
    Format format() const { return OPS[op].format; }
};

inline bool has_rs2(Format f) { return f == Format::R || f == Format::S || f == Format::B; }
inline bool has_rs1(Format f) { return has_rs2(f) || f == Format::I || f == Format::DS; }
inline bool has_rd(Format f) { return f != Format::S && f != Format::B && f != Format::N; }
inline int access_size(Op op) { return 1 << (OPS[op].bits >> 12 & 3); }

inline int32_t sign_extend(uint32_t value, int width) { return int32_t(value << (32 - width)) >> (32 - width); }
inline bool fits(int32_t value, int width) { return sign_extend(value, width) == value; }

// Bits `high` down to `low` of a value, moved so that the lowest lands on bit `to`.
inline uint32_t field(uint32_t value, int high, int low, int to) {
    return (value >> low & ((2u << (high - low)) - 1)) << to;
}

inline uint32_t encode(const Instruction& in) {
    const uint32_t bits = OPS[in.op].bits | (in.rd & 31) << 7 | (in.rs1 & 31) << 15 | in.rs2 << 20, i = in.imm;
    switch (in.format()) {
    case Format::I: return bits | i << 20;
    case Format::S: return bits | field(i, 11, 5, 25) | field(i, 4, 0, 7);
    case Format::B: return bits | field(i, 12, 12, 31) | field(i, 10, 5, 25) | field(i, 4, 1, 8) | field(i, 11, 11, 7);
    case Format::U: return bits | i;
    case Format::J:
        return bits | field(i, 20, 20, 31) | field(i, 10, 1, 21) | field(i, 11, 11, 20) | field(i, 19, 12, 12);
    default: return bits;
    }
}

// The 16-bit form of an instruction, if it has one.
inline std::optional<uint16_t> compress(const Instruction& in) {
    const auto compact = [](int reg) { return reg >= 8 && reg < 16; };
    const uint32_t i = in.imm, six = field(i, 5, 5, 12) | field(i, 4, 0, 2);
    const uint32_t word_offset = field(i, 5, 3, 10) | field(i, 2, 2, 6) | field(i, 6, 6, 5);
    const int rd = in.rd, rs1 = in.rs1, rs2 = in.rs2, base = (rs1 & 7) << 7;
    const bool in_place = rd == rs1 && compact(rd);
    switch (in.op) {
    case ADD:
        if (rd && rs2 && (rs1 == 0 || rs1 == rd)) return (rs1 ? 0x9002 : 0x8002) | rd << 7 | rs2 << 2;
        break;
    case SUB: case XOR: case OR: case AND:
        if (in_place && compact(rs2)) return 0x8c01 | base | (in.op == SUB ? 0 : in.op - XOR + 1) << 5 | (rs2 & 7) << 2;
        break;
    case ADDI:
        if (rs1 == SP && rd == SP && i && i % 16 == 0 && fits(i, 10))
            return 0x6101 | field(i, 9, 9, 12) | field(i, 4, 4, 6) | field(i, 6, 6, 5) | field(i, 8, 7, 3) |
                   field(i, 5, 5, 2);
        if (rs1 == SP && compact(rd) && i && !(i & ~0x3fc))
            return field(i, 5, 4, 11) | field(i, 9, 6, 7) | field(i, 2, 2, 6) | field(i, 3, 3, 5) | (rd & 7) << 2;
        if (fits(i, 6) && (rs1 == rd || rs1 == 0)) return (rs1 == rd ? 0x0001 : 0x4001) | rd << 7 | six;
        break;
    case ANDI:
        if (in_place && fits(i, 6)) return 0x8801 | base | six;
        break;
    case SLLI:
        if (rd == rs1) return 0x0002 | rd << 7 | six;
        break;
    case SRLI: case SRAI:
        if (in_place) return (in.op == SRLI ? 0x8001 : 0x8401) | base | six;
        break;
    case LUI:
        if (rd != SP && i && fits(i, 18)) return 0x6001 | rd << 7 | field(i, 17, 17, 12) | field(i, 16, 12, 2);
        break;
    case LW:
        if (compact(rs1) && compact(rd) && !(i & ~0x7c)) return 0x4000 | word_offset | base | (rd & 7) << 2;
        if (rs1 == SP && rd && !(i & ~0xfc))
            return 0x4002 | rd << 7 | field(i, 5, 5, 12) | field(i, 4, 2, 4) | field(i, 7, 6, 2);
        break;
    case SW:
        if (compact(rs1) && compact(rs2) && !(i & ~0x7c)) return 0xc000 | word_offset | base | (rs2 & 7) << 2;
        if (rs1 == SP && !(i & ~0xfc)) return 0xc002 | field(i, 5, 2, 9) | field(i, 7, 6, 7) | rs2 << 2;
        break;
    case BEQ: case BNE:
        if (compact(rs1) && rs2 == 0 && fits(i, 9))
            return (in.op == BEQ ? 0xc001 : 0xe001) | base | field(i, 8, 8, 12) | field(i, 4, 3, 10) |
                   field(i, 7, 6, 5) | field(i, 2, 1, 3) | field(i, 5, 5, 2);
        break;
    case JAL:
        if (rd <= RA && fits(i, 12))
            return (rd ? 0x2001 : 0xa001) | field(i, 11, 11, 12) | field(i, 4, 4, 11) | field(i, 9, 8, 9) |
                   field(i, 10, 10, 8) | field(i, 6, 6, 7) | field(i, 7, 7, 6) | field(i, 3, 1, 3) | field(i, 5, 5, 2);
        break;
    case JALR:
        if (rd <= RA && rs1 && i == 0) return (rd ? 0x9002 : 0x8002) | rs1 << 7;
        break;
    case EBREAK: return 0x9002;
    case ILLEGAL: return 0x0000;
    default: break;
    }
    return std::nullopt;
}

// Whether some choice of registers and constant gives the operation a 16-bit form.
inline bool compressible(Op op) {
    return compress({op, 8, 8, 8, op == LUI ? 0x1000 : 0}) || compress({op, RA, 8, 0, 0});
}
