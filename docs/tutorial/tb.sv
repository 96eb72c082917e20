// A stand-in for your own test bench: random reads and writes on a FIFO, biased by plusargs.
module tb (input clk);
  localparam DEPTH = 16;
  int op_write = 30, op_read = 60, op_clear = 10, max_burst = 1;
  int level = 0, burst = 0, cycle = 0;
  enum {WRITE, READ, CLEAR} op = READ;

  initial begin
    void'($value$plusargs("op_write=%d", op_write));
    void'($value$plusargs("op_read=%d", op_read));
    void'($value$plusargs("op_clear=%d", op_clear));
    void'($value$plusargs("max_burst=%d", max_burst));
  end

  always @(posedge clk) begin
    if (burst == 0) begin
      automatic int draw = $urandom_range(op_write + op_read + op_clear - 1);
      op <= draw < op_write ? WRITE : draw < op_write + op_read ? READ : CLEAR;
      burst <= $urandom_range(max_burst - 1);
    end else burst <= burst - 1;

    case (op)
      WRITE: if (level < DEPTH) level <= level + 1;
      READ: if (level > 0) level <= level - 1;
      default: level <= 0;
    endcase

    cycle <= cycle + 1;
    if (cycle == 100) begin
      $display("TEST PASSED");
      $finish;
    end
  end

  read_empty: cover property (@(posedge clk) level == 0 && op == READ);
  clear_empty: cover property (@(posedge clk) level == 0 && op == CLEAR);
  quarter: cover property (@(posedge clk) level == DEPTH / 4);
  half: cover property (@(posedge clk) level == DEPTH / 2);
  full: cover property (@(posedge clk) level == DEPTH);
  write_full: cover property (@(posedge clk) level == DEPTH && op == WRITE);
  read_full: cover property (@(posedge clk) level == DEPTH && op == READ);
  clear_full: cover property (@(posedge clk) level == DEPTH && op == CLEAR);
  overflow: cover property (@(posedge clk) level > DEPTH);
endmodule
