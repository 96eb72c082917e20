// One simulation: generate a program, run it for a fixed number of cycles, write coverage.dat and functional.csv.
#include "code_coverage.h"
#include "scoreboard.h"

namespace {

void set_clock(Vtop& top, bool level) {
    top.clk = level;
    top.eval();
}

void simulate(const Knobs& knobs) {
    const Program program = Generator(knobs).generate();
    MemoryAgent memory(knobs, program);
    CoprocessorAgent coprocessor(knobs);
    InterruptAgent interrupts(knobs);
    FunctionalCoverage functional;
    Scoreboard scoreboard(program, functional);

    code_coverage::verilator_writer = knobs.verilator_writer;
    VerilatedContext context;
    context.threads(1);
    Vtop top(&context);
    for (int edge = 0; edge < 6; edge++) set_clock(top, edge % 2);
    top.resetn = 1;

    int cycle = 0;
    for (bool halted = false; cycle < knobs.cycles && !halted; cycle++) {
        memory.drive(top);
        coprocessor.drive(top);
        interrupts.drive(top);
        set_clock(top, 0);
        scoreboard.observe(top, {memory.fetch_wait, memory.data_wait, coprocessor.latency}, interrupts.raised);
        halted = top.trap;
        set_clock(top, 1);
    }
    top.final();

    code_coverage::write(context, "coverage.dat");
    functional.write("functional.csv");
    std::printf("TEST PASSED: %d instructions in %d cycles\n", scoreboard.instructions, cycle);
}

}  // namespace

int main(int count, char** arguments) {
    try {
        simulate(Knobs(count, arguments));
    } catch (const std::exception& error) {
        std::printf("ERROR: %s\n", error.what());
        return 1;
    }
}
