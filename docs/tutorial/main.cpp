// Clocks the test bench until it finishes, then writes its coverage into the current folder.
#include "Vtb.h"
#include "verilated_cov.h"

int main(int argc, char** argv) {
    VerilatedContext context;
    context.commandArgs(argc, argv);
    Vtb tb(&context);
    while (!context.gotFinish()) {
        tb.clk = !tb.clk;
        tb.eval();
    }
    tb.final();
    context.coveragep()->write("coverage.dat");
}
