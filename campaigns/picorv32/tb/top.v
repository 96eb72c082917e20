// PicoRV32 as RV32IMC with interrupts, a co-processor port and tracing, and the probes that the monitor reads.
`timescale 1 ns / 1 ps

module top (
    input clk,
    input resetn,
    output trap,

    output mem_valid,
    output mem_instr,
    input mem_ready,
    output [31:0] mem_addr,
    output [31:0] mem_wdata,
    output [3:0] mem_wstrb,
    input [31:0] mem_rdata,

    output pcpi_valid,
    output [31:0] pcpi_insn,
    output [31:0] pcpi_rs1,
    output [31:0] pcpi_rs2,
    input pcpi_wr,
    input [31:0] pcpi_rd,
    input pcpi_wait,
    input pcpi_ready,

    input [31:0] irq,
    output [31:0] eoi,

    output launch,
    output [31:0] pc,
    output write,
    output [5:0] write_register,
    output [31:0] write_value,
    output [7:0] cpu_state,
    output [1:0] mem_state,
    output [1:0] irq_state,
    output sleeping
);
  picorv32 #(
      .COMPRESSED_ISA(1),
      .ENABLE_MUL(1),
      .ENABLE_DIV(1),
      .ENABLE_PCPI(1),
      .ENABLE_IRQ(1),
      .ENABLE_TRACE(1),
      .REGS_INIT_ZERO(1),
      .PROGADDR_RESET(32'h0001_0000),
      .PROGADDR_IRQ(32'h0000_0010)
  ) core (
      .clk, .resetn, .trap,
      .mem_valid, .mem_instr, .mem_ready, .mem_addr, .mem_wdata, .mem_wstrb, .mem_rdata,
      .pcpi_valid, .pcpi_insn, .pcpi_rs1, .pcpi_rs2, .pcpi_wr, .pcpi_rd, .pcpi_wait, .pcpi_ready,
      .irq, .eoi
  );

  assign launch = core.launch_next_insn;
  assign pc = core.reg_pc;
  assign write = core.cpuregs_write && core.latched_rd != 0;
  assign write_register = core.latched_rd;
  assign write_value = core.cpuregs_wrdata;
  assign cpu_state = core.cpu_state;
  assign mem_state = core.mem_state;
  assign irq_state = core.irq_state;
  assign sleeping = core.do_waitirq;
endmodule
