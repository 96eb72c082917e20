// Ibex's fetch FIFO between a memory that answers late and a decoder that stalls and branches.
module tb;
  localparam int Cycles = 600;

  bit clk, rst_n;
  always #5 clk = !clk;

  bit          branch, reply, bus_error, ready;
  bit   [31:0] target, word;
  logic [1:0]  busy;
  logic        valid, error, error_in_second_half;
  logic [31:0] address, instruction;

  ibex_fetch_fifo dut (
    .clk_i          (clk),
    .rst_ni         (rst_n),
    .clear_i        (branch),
    .busy_o         (busy),
    .in_valid_i     (reply),
    .in_addr_i      (target),
    .in_rdata_i     (word),
    .in_err_i       (bus_error),
    .out_valid_o    (valid),
    .out_ready_i    (ready),
    .out_addr_o     (address),
    .out_rdata_o    (instruction),
    .out_err_o      (error),
    .out_err_plus2_o(error_in_second_half)
  );

  bind ibex_fetch_fifo fetch_coverage coverage (.*);

  // The model: the half words that have arrived since the last branch, and have not been taken.
  typedef struct packed { bit failed; bit [15:0] bits; } half_t;
  half_t     halves[$];
  bit [31:0] pc;
  bit        skips_half;
  int        taken;

  function automatic void check(string what, bit [31:0] got, bit [31:0] expected);
    if (got != expected) $fatal(1, "%s is 0x%0h, expected 0x%0h", what, got, expected);
  endfunction

  function automatic void drive(bit first);
    branch    = first || $urandom_range(99) < 5;
    target    = $urandom_range(32'h0000_ffff);
    reply     = !busy[1] && $urandom_range(99) < 60;
    word      = $urandom;
    bus_error = 0;
    ready     = $urandom_range(99) < 70;
  endfunction

  function automatic void take();
    half_t low = halves.pop_front(), high = '0;
    bit    whole = low.bits[1:0] == 2'b11 || low.failed;
    if (whole) high = halves.pop_front();
    check("the address", address, pc);
    check("the error", error, low.failed || high.failed);
    if (!error) check("the instruction", whole ? instruction : instruction[15:0], {high.bits, low.bits});
    pc += whole ? 4 : 2;
    taken++;
  endfunction

  function automatic void observe();
    if (branch) begin
      halves.delete();
      pc         = target & ~1;
      skips_half = target[1];
      return;
    end
    if (reply) begin
      if (!skips_half) halves.push_back({bus_error, word[15:0]});
      halves.push_back({bus_error, word[31:16]});
      skips_half = 0;
    end
    if (valid && ready) take();
  endfunction

  initial begin
    repeat (2) @(negedge clk);
    rst_n = 1;
    for (int cycle = 0; cycle < Cycles; cycle++) begin
      @(negedge clk) drive(cycle == 0);
      #1 observe();
    end
    $display("TEST PASSED: %0d instructions", taken);
    $finish;
  end
endmodule
