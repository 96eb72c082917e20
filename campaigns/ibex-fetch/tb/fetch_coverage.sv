// The verification plan, bound into the FIFO.
module fetch_coverage (
  input logic        clk_i,
  input logic [2:0]  valid_q,
  input logic [31:0] out_addr_o,
  input logic        clear_i, pop_fifo, out_err_o, out_err_plus2_o
);
  wire unaligned = out_addr_o[1];

  covergroup fetch @(posedge clk_i);
    head: coverpoint valid_q[0] { bins free = {0}; bins used = {1}; }
    tail: coverpoint valid_q[2] { bins free = {0}; bins used = {1}; }
    clear: coverpoint clear_i { bins no = {0}; bins yes = {1}; }
    pop: coverpoint pop_fifo { bins no = {0}; bins yes = {1}; }
    alignment: coverpoint unaligned { bins word = {0}; bins half = {1}; }
    error: coverpoint {out_err_o, out_err_plus2_o} { bins none = {0}; bins first = {2}; bins second = {3}; }
    level: cross head, tail, pop, clear;
    fault: cross alignment, error;
  endgroup

  fetch plan = new();
endmodule
