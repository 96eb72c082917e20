"""Whether what-if runs name the lines that block holes, on benches with over 100 limits of which 10 do.

The benches are made here. A line that ends in `blocks NAME` keeps the bin NAME from being hit. Of the other limits,
some fail or hang the bench when relaxed, and some bins are hit only by luck.
SystemVerilog needs Verilator 5.052 and z3.
"""

import argparse
import re
import sys
import time
from pathlib import Path

from cdgtool.campaign.run.loop import run_campaign
from cdgtool.campaign.what_if import METHOD, run_what_if
from cdgtool.config.overrides import override
from cdgtool.engine.loading import load_campaign
from cdgtool.engine.progress import Watcher
from cdgtool.store.reader import read_campaign

SYSTEMVERILOG = """typedef enum bit [1:0] {READ, WRITE, FLUSH, ATOMIC} op_e;
class item;
  rand bit [7:0] len, size, gap, tag, id, lane, qos;
  rand bit error;
  rand op_e op;
  constraint len_c { len inside {[1:12]}; } // blocks b0
  constraint size_c { size >= 8; } // blocks b1
  constraint op_c { op inside {READ, WRITE}; } // blocks b2
  constraint error_c { soft error == 0; } // blocks b3
  constraint tag_c { tag dist {0 := 5, 1 := 5, 2 := 0}; } // blocks b4
  constraint other_c {
    gap inside {[2:9]};
    id < 16;
    lane inside {[0:3]};
    qos <= 7;
  }
endclass
module tb;
  item it = new;
  int count[string], file, address, mode, sent, kind, spare[40];
  function void see(string name, bit is_hit); count[name] += int'(is_hit); endfunction
  initial begin
    for (int n = 0; n < 3; n++) begin
      if (it.randomize() == 0) $display("%%Error: no solution");
      if (it.lane > 3) $display("%%Error: no such lane");
      see("b0", it.len > 12); see("b1", it.size < 8); see("b2", it.op == FLUSH || it.op == ATOMIC);
      see("b3", it.error); see("b4", it.tag == 2);
    end
    repeat (20) begin // blocks b5
      sent++;
      address = $urandom_range(4095, 0); // blocks b6
      mode = $urandom % 3; // blocks b7
      randcase
        9: kind = 1;
        0: kind = 2; // blocks b8
      endcase
      it.qos = 0; // blocks b9
      see("b5", sent > 30); see("b6", address > 40000); see("b7", mode > 2); see("b8", kind == 2);
      see("b9", it.qos != 0); see("common", address > 100); see("never", 0);
      see("lucky0", address == 7); see("lucky1", address == 8); see("lucky2", address == 9);
    end
SPARE
    if (spare[0] > 9 || spare[1] > 40 || spare[2] < 2) $display("%%Error: out of range");
    while (spare[3] > 200) #1;
    file = $fopen("coverage.csv", "w");
    $fdisplay(file, "event,count");
    foreach (count[name]) $fdisplay(file, "%s,%0d", name, count[name]);
    $fclose(file);
    $finish;
  end
endmodule
""".replace("SPARE", "\n".join(f"    spare[{number}] = $urandom_range(9, 2);" for number in range(40)))

PYTHON = """import collections, enum, os, random, sys, time, types
random.seed(os.environ["CDG_SEED"])
class Op(enum.Enum):
    READ = 0
    WRITE = 1
    FLUSH = 2
class Item:
    def __init__(self, size, tag, signed=0):  # blocks b0
        self.size, self.tag, self.signed = size, tag, signed
class Signal:
    def __len__(self):
        return 4
dut, count, sent = types.SimpleNamespace(mode=Signal()), collections.Counter(), 0
def see(**hit):
    count.update({name: int(is_hit) for name, is_hit in hit.items()})
dut.mode.value = 0  # blocks b1
for _ in range(20):  # blocks b2
    sent += 1
    length = random.randint(1, 12)  # blocks b3
    gap = random.randrange(8, 30)  # blocks b4
    address = random.randrange(1 << 12)  # blocks b5
    op = random.choice([Op.READ, Op.WRITE])  # blocks b6
    kind = random.choices("abc", weights=[5, 5, 0])[0]  # blocks b7
    data = random.getrandbits(6)  # blocks b8
    item = Item(length, tag=0)  # blocks b9
    see(b0=item.signed != 0, b1=dut.mode.value != 0, b2=sent > 30, b3=length > 12, b4=gap < 8, b5=address > 40000)
    see(b6=op is Op.FLUSH, b7=kind == "c", b8=data > 255, b9=item.tag != 0, common=address > 100, never=False)
    see(lucky0=address == 7, lucky1=address == 8, lucky2=address == 9)
SPARE
while spare3 > 200:
    time.sleep(1)
with open("coverage.csv", "w") as file:
    file.write("event,count\\n" + "".join(f"{name},{hits}\\n" for name, hits in count.items()))
sys.exit(spare0 > 9 or spare1 > 40 or spare2 < 2)
""".replace("SPARE", "\n".join(f"spare{number} = random.randint(2, 9)" for number in range(45)))

BENCHES = {
    "systemverilog": (
        "tb.sv",
        SYSTEMVERILOG,
        "build: verilator --binary -Wno-WIDTH -MAKEFLAGS OPT_FAST=-O0 tb.sv,"
        " command: '{instrumented}/obj_dir/Vtb +verilator+seed+{seed}'",
    ),
    "python": ("tb.py", PYTHON, f"command: '{sys.executable} -S {{instrumented}}/tb.py'"),
}


def write_bench(language: str, folder: Path) -> dict[str, int]:
    """The line that blocks each bin."""
    name, text, simulator = BENCHES[language]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text)
    (folder / "campaign.yaml").write_text(
        f"discover: {{{language}: {name}}}\nsimulator: {{{simulator}, coverage: coverage.csv}}\n"
        "search: {strategy: fixed, budget: 20}\n"
    )
    lines = enumerate(text.splitlines(), 1)
    return {match[1]: number for number, line in lines if (match := re.search(r"blocks (\w+)$", line))}


def blamed(folder: Path, seed: int, budget: int, jobs: int = 1) -> dict[str, list[int]]:
    """The lines that are named for each bin."""
    out = folder.with_name(f"{folder.name}-{seed}.cdg")
    run_campaign(override(load_campaign(folder), seed=seed, jobs=jobs), out)
    run_what_if(read_campaign(out), budget, jobs, Watcher())
    causes = [cause for cause in read_campaign(out).standing.causes if cause.method == METHOD]
    return {
        event: [one["line"] for one in cause.details["what_if"]["limits"]] for cause in causes for event in cause.events
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("languages", nargs="+", choices=list(BENCHES))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--budget", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("what-if.bench"))
    arguments = parser.parse_args()
    print("| language | seed | named, of 10 | wrong | seconds |\n| --- | --- | --- | --- | --- |")
    for language in arguments.languages:
        truth = write_bench(language, folder := arguments.out.resolve() / language)
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
            began, found = time.monotonic(), blamed(folder, seed, arguments.budget, arguments.jobs)
            right = sum(lines == [truth.get(name)] for name, lines in found.items())
            print(
                f"| {language} | {seed} | {right} | {len(found) - right} | {time.monotonic() - began:.0f} |", flush=True
            )


if __name__ == "__main__":
    main()
