// One case of each thing that could make a proof wrong, under a bench of the usual kind.
interface bus #(parameter int W = 1) (input logic clk);
  logic valid, ready, poked;
  logic [W-1:0] data;
  modport slave(input valid, data, output ready);
endinterface

module leaf #(parameter int W = 1) (input logic clk, enable, output logic [W-1:0] count);
  always_ff @(posedge clk) if (enable) count <= count + 1'b1;
  if (W == 1) begin : narrow
    covergroup in_leaf @(posedge clk);
      enable: coverpoint enable { bins on = {1}; }
    endgroup
    in_leaf group = new;
  end
endmodule

module watcher (input logic clk, input logic [1:0] state, input logic mode);
  covergroup inside_design @(posedge clk);
    state: coverpoint state { bins idle = {0}; bins busy[] = {[1:2]}; bins dead = {3}; }
    mode: coverpoint mode { bins off = {0}; bins on = {1}; }
    both: cross state, mode;
  endgroup
  inside_design group = new;
endmodule

module unit #(parameter type word_t = logic, parameter bit PARITY = 1, parameter int STEPS[2] = '{1, 1}) (
  input logic clk, slow_clk, rst_n, mode, tied, rare, input word_t word, input logic [1:0] lanes[1:0], bus.slave port
);
  logic [1:0] state;
  always_ff @(posedge clk or negedge rst_n)
    if (!rst_n) state <= 0;
    else if (state == 0 && port.valid) state <= 2'(STEPS[0]);
    else if (state == 1 && rare && port.data == 5 && word.tag == 2 && lanes[1] == 1) state <= 2;
    else state <= 0;
  assign port.ready = state == 0;

  logic check, spare_q, fixed;
  assign fixed = 1'b0;
  logic [1:0] spare;
  assign spare = {rare, 1'b0};
  always_ff @(posedge clk) begin
    spare_q <= spare[0];
    if (PARITY)
      check <= ^word;
  end

  logic by_mode, by_tie, by_both;
  always_ff @(posedge clk) {by_mode, by_tie, by_both} <= {mode, tied, mode | tied};

  logic forced, after_force, written, after_write;
  assign forced = 1'b0;
  always_ff @(posedge clk) {after_force, after_write} <= {forced & rare & port.data == 5, written & rare & port.data == 5};

  logic fast, slow, kept;
  always_ff @(posedge clk) fast <= !fast;
  always_ff @(posedge slow_clk) slow <= !slow;
  always_latch if (rare) kept = port.data == 5;
  apart: cover property (@(posedge clk) fast != slow);
  latched: cover property (@(posedge clk) kept && !rare);
  deep: cover property (@(posedge clk) disable iff (!rst_n) state == 1 ##1 state == 2);
  never: cover property (@(posedge clk) disable iff (!rst_n) state == 0 ##1 state == 2);

  logic [1:0] memory[8192], read;
  always_ff @(posedge clk) begin
    memory[13'(port.data)] <= {1'b0, port.data == 5};
    read <= memory[5];
  end

  wire [64:0] broad = {64'd0, port.valid};

  leaf off (clk, 1'b0);
  leaf on (clk, state == 2);
  leaf #(2) wide (clk, 1'b0);
endmodule

module tb;
  typedef enum logic [1:0] {NONE, ONE, TWO} tag_e;
  typedef struct packed { tag_e tag; logic [2:0] body; } word_t;
  bit clk, rst_n, mode, rare;
  word_t word;
  logic [1:0] lanes[1:0];
  always #5 clk = !clk;
  bus #(3) port (clk);
  unit #(.word_t(word_t), .PARITY(0), .STEPS('{1, 3})) dut (.*, .slow_clk(clk), .tied(1'b0));
  bind unit watcher watch (.*);

  class driver;
    virtual bus #(3) pins;
    int sent;
    covergroup in_class;
      sent: coverpoint sent { bins many = {1000}; }
      answer: coverpoint {pins.ready, tb.dut.state} { bins ready_while_busy = {5}; }
    endgroup
    function new(virtual bus #(3) pins);
      this.pins = pins;
      in_class = new;
    endfunction
    task send(int number);
      pins.valid = number[0];
      pins.data = number[1] ? 7 : 0;
      sent++;
      in_class.sample();
    endtask
  endclass

  covergroup in_bench @(posedge clk);
    mode: coverpoint mode { bins on = {1}; }
  endgroup
  in_bench group = new;

  driver source;
  initial begin
    source = new(port);
    #12 rst_n = 1;
    for (int i = 0; i < 64; i++) begin
      @(negedge clk) source.send(i);
      {rare, word, lanes[0], lanes[1]} = {10{i[2]}};
    end
    force dut.forced = 1;
    dut.written = 1;
    #20 $finish;
  end
endmodule
