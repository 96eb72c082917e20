// Sites that several instances and callers share. Icarus Verilog has only the first half, and Verilator 5.006 no randsequence.
module source #(parameter int Most = 9);
  int pause, lane;
  task automatic step();
    pause = $urandom_range(Most);
    case ($urandom_range(2))
      0: lane = 0;
      1: lane = 1;
      default: lane = 2;
    endcase
    if (pause > Most) $display("ILLEGAL");
  endtask
endmodule

module wrapper;
  source writer();
endmodule

module flops(input logic clk);
  logic ready;
  logic [7:0] word;
  always_ff @(posedge clk) ready <= $urandom_range(9) < 3;
  always_ff @(posedge clk) word <= 8'($urandom);
endmodule

`ifndef __ICARUS__
interface bus;
  int gap;
  task automatic idle(); gap = $urandom_range(9); endtask
endinterface

class driver;
  int held, address, data;
  task hold(int most = 9); randcase 1: held = 0; 1: held = most; endcase endtask
  task send_address(); hold(); address = held; endtask
  task send_data(); this.hold(.most(9)); data = held; endtask
endclass
`endif

module parts;
  logic clk = 0;
  int fast, slow, waited, produced;
  source writer();
  source #(.Most(99)) reader();
  wrapper inner();
  for (genvar i = 0; i < 2; i++) begin : lanes
    source one();
  end
  flops flops(clk);

  function automatic int gap(input int most);
    return $urandom_range(most);
  endfunction

  task delay;
    waited = $urandom % 10;
  endtask

`ifndef __ICARUS__
  bus left(), right();
  driver drive = new;
`endif
`ifdef RECENT
  virtual bus through;
`endif

  initial begin
    repeat (400) begin
      #1 clk = 1;
      #1 clk = 0;
      writer.step(); reader.step(); inner.writer.step(); lanes[0].one.step(); lanes[1].one.step();
      fast = gap(9);
      slow = gap(9);
      $display("pause writer=%0d reader=%0d inner=%0d first=%0d second=%0d",
               writer.pause, reader.pause, inner.writer.pause, lanes[0].one.pause, lanes[1].one.pause);
      $display("lane writer=%0d reader=%0d", writer.lane, reader.lane);
      $display("gap fast=%0d slow=%0d ready=%0d word=%0d", fast, slow, flops.ready, flops.word);
      delay; $display("early waited=%0d", waited);
      delay; $display("late waited=%0d", waited);
`ifndef __ICARUS__
`ifdef RECENT
      through = left; through.idle();
      through = right; through.idle();
      randsequence (main)
        main: small_one := 3 | large_one | never := 0;
        small_one: { produced = 0; };
        large_one: { produced = 1; };
        never: { $display("ILLEGAL"); };
      endsequence
`else
      left.idle(); right.idle();
`endif
      drive.send_address(); drive.send_data();
      $display("bus left=%0d right=%0d address=%0d data=%0d produced=%0d", left.gap, right.gap, drive.address, drive.data, produced);
`endif
    end
    $display("DONE");
    $finish;
  end
endmodule
