// The knobs, read from plusargs. campaign.yaml says what each one does.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <map>
#include <sstream>
#include <stdexcept>
#include <string>

#include "random.h"

using Words = std::vector<std::string>;

inline Words words(const std::string& text) {
    Words found;
    std::istringstream stream(text);
    for (std::string word; stream >> word;) found.push_back(word);
    return found;
}

class Plusargs {
public:
    Plusargs(int count, char** arguments) {
        for (int index = 1; index < count; index++) {
            const std::string argument = arguments[index];
            const size_t equals = argument.find('=');
            if (argument[0] != '+' || equals == std::string::npos)
                throw std::invalid_argument("expected +name=value, got " + argument);
            unread[argument.substr(1, equals - 1)] = argument.substr(equals + 1);
        }
    }

    int number(const std::string& name, int fallback, int low, int high) {
        const std::string text = take(name, std::to_string(fallback));
        char* end;
        const long long value = std::strtoll(text.c_str(), &end, 10);
        if (text.empty() || *end || value < low || value > high)
            throw std::invalid_argument("+" + name + "=" + text + " is not a whole number from " +
                                        std::to_string(low) + " to " + std::to_string(high));
        return value;
    }

    bool flag(const std::string& name, bool fallback) { return number(name, fallback, 0, 1); }

    // The first option is the default.
    int choice(const std::string& name, const std::string& options) {
        const Words known = words(options);
        const std::string text = take(name, known[0]);
        const auto found = std::find(known.begin(), known.end(), text);
        if (found == known.end()) throw std::invalid_argument("+" + name + "=" + text + " is none of: " + options);
        return found - known.begin();
    }

    // An option that is left out weighs nothing; with all left out they weigh the same.
    Weights weights(const std::string& name, const std::string& options) {
        Weights found;
        for (const std::string& option : words(options)) found.push_back(number(name + "_" + option, 0, 0, 1000000));
        if (*std::max_element(found.begin(), found.end()) == 0) found.assign(found.size(), 1);
        return found;
    }

    void refuse_unread() const {
        if (!unread.empty()) throw std::invalid_argument("+" + unread.begin()->first + " is not a knob");
    }

private:
    std::string take(const std::string& name, const std::string& fallback) {
        const auto node = unread.extract(name);
        return node ? node.mapped() : fallback;
    }

    std::map<std::string, std::string> unread;
};

// Each enumeration is in the order of its knob's options.
enum class Register { Zero, Ra, Sp, Compact, Other, Previous, Rs1 };
enum class Value { Zero, One, MinusOne, Min, Max, Small, OneHot, Other, Same };
enum class Immediate { Zero, Small, Negative, Min, Max, Other };
enum class Amount { Zero, Few, Fours, Most, Other };
enum class Address { Fresh, LastStore, LastLoad };
enum class Distance { Next, Near, Far, NearBack, FarBack };
enum class Wait { None, One, Short, Long };
enum class Line { Timer, Fault, Bus, Low, High };
enum class Shape { Pulse, Held, Burst };
enum class Mask { Open, Random, Closed };
enum class Idle { Zero, Hold, Noise };

constexpr const char* KIND_NAMES = "alu imm shift upper load store branch jump mul div counter irq copro fence fault";
constexpr const char* VALUE_NAMES = "zero one minus_one min max small one_hot other";
constexpr const char* AMOUNT_NAMES = "zero few fours most other";
constexpr const char* DISTANCE_NAMES = "next near far near_back far_back";
constexpr const char* WAIT_NAMES = "none one short long";

struct Knobs {
    Knobs(int count, char** arguments) : given(count, arguments) { given.refuse_unread(); }

    Plusargs given;
    const int seed = given.number("seed", 1, 0, INT32_MAX);
    const int cycles = given.number("cycles", 1000, 1, 1000000);
    const bool verilator_writer = given.flag("verilator_writer", false);

    const Weights kind = given.weights("kind", KIND_NAMES);
    const Weights alu = given.weights("alu", "add sub slt sltu xor or and");
    const Weights imm = given.weights("imm", "addi slti sltiu xori ori andi");
    const Weights shift = given.weights("shift", "sll srl sra slli srli srai");
    const Weights upper = given.weights("upper", "lui auipc");
    const Weights load = given.weights("load", "lb lh lw lbu lhu");
    const Weights store = given.weights("store", "sb sh sw");
    const Weights branch = given.weights("branch", "beq bne blt bge bltu bgeu");
    const Weights jump = given.weights("jump", "jal jalr");
    const Weights mul = given.weights("mul", "mul mulh mulhsu mulhu");
    const Weights div = given.weights("div", "div divu rem remu");
    const Weights counter = given.weights("counter", "cycle cycleh instret instreth");
    const Weights irq = given.weights("irq", "getq setq maskirq timer waitirq");
    const Weights fault = given.weights("fault", "ecall ebreak illegal");
    const int repeat_pct = given.number("repeat_pct", 10, 0, 100);
    const int compress_pct = given.number("compress_pct", 50, 0, 100);

    const Weights rs1 = given.weights("rs1", "zero ra sp compact other previous");
    const Weights rs2 = given.weights("rs2", "zero ra sp compact other previous rs1");
    const Weights rd = given.weights("rd", "zero ra sp compact other previous rs1");
    const int reload_pct = given.number("reload_pct", 50, 0, 100);
    const Weights a = given.weights("a", VALUE_NAMES);
    const Weights b = given.weights("b", std::string(VALUE_NAMES) + " same");
    const Weights constant = given.weights("constant", "zero small negative min max other");
    const Weights amount = given.weights("amount", AMOUNT_NAMES);
    const Weights distance = given.weights("distance", DISTANCE_NAMES);

    const Weights address = given.weights("address", "fresh last_store last_load");
    const Weights offset = given.weights("offset", "0 1 2 3");
    const int misalign_pct = given.number("misalign_pct", 10, 0, 100);
    const Weights data = given.weights("data", VALUE_NAMES);
    const Weights fetch_wait = given.weights("fetch_wait", WAIT_NAMES);
    const Weights data_wait = given.weights("data_wait", WAIT_NAMES);
    const Idle idle_bus = Idle(given.choice("idle_bus", "zero hold noise"));

    const int copro_latency = given.number("copro_latency", 4, 0, 100);
    const bool copro_waits = given.flag("copro_waits", true);

    const bool external_irq = given.flag("external_irq", true);
    const int irq_gap = given.number("irq_gap", 300, 1, 1000000);
    const Weights line = given.weights("line", "timer fault bus low high");
    const Shape irq_shape = Shape(given.choice("irq_shape", "pulse held burst"));
    const Mask irq_mask = Mask(given.choice("irq_mask", "open random closed"));
    const int timer_max = given.number("timer_max", 100, 1, 2047);
    const bool timer_rearm = given.flag("timer_rearm", false);
    const int handler_length = given.number("handler_length", 1, 0, 32);
    const bool allow_trap = given.flag("allow_trap", false);
};
