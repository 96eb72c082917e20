// A queue of stores on their way to memory. A store to the address of the youngest entry merges into it. A flush
// discards every entry, but a store that comes with the flush is kept.
`timescale 1 ns / 1 ps

module store_queue #(
    parameter DEPTH = 12
) (
    input clk,
    input reset,
    input flush,

    input store,
    input [3:0] store_address,
    input [7:0] store_data,
    output store_ready,

    output write,
    output [3:0] write_address,
    output [7:0] write_data,
    input write_ready,

    output reg [3:0] level
);
  reg [3:0] addresses[0:DEPTH-1];
  reg [7:0] data[0:DEPTH-1];
  reg [3:0] head, tail;

  // The planted bug, switched on by +bug: the write side forgets that a flush makes room in a full queue.
  reg bug;
  initial bug = $test$plusargs("bug");

  wire full = level == DEPTH;
  wire [3:0] youngest = tail == 0 ? DEPTH - 1 : tail - 1;
  // The oldest entry is on the memory bus, and must not change there.
  wire merges = !flush && level > 1 && addresses[youngest] == store_address;
  wire push = store && !merges && (!full || (flush && !bug));
  wire pop = write && write_ready;

  assign store_ready = !full || flush || merges;
  assign write = level != 0 && !flush;
  assign write_address = addresses[head];
  assign write_data = data[head];

  function [3:0] after(input [3:0] slot);
    after = slot == DEPTH - 1 ? 0 : slot + 1;
  endfunction

  always @(posedge clk) begin
    if (store && merges) data[youngest] <= store_data;
    if (push) begin
      addresses[tail] <= store_address;
      data[tail] <= store_data;
      tail <= after(tail);
    end
    if (pop) head <= after(head);
    if (flush) head <= tail;
    level <= flush ? push : level + push - pop;
    if (reset) {head, tail, level} <= 0;
  end
endmodule
