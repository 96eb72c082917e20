"""How long coverage takes to read: `coverage show` on 200,000 Verilator points, and a campaign's repeated read.

Run: python benchmarks/read_speed.py
"""

from __future__ import annotations

import json
import random
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from coverage_models import merge, read_coverage
from coverage_models.selection import Selection

POINTS = 200_000
REPEATS = 5


def code_point(number: int) -> dict[str, object]:
    """Three toggles to each line, branch or expression point, in the keys and order of Verilator 5."""
    unit, own = divmod(number, 500)
    kind = "toggle" if own % 4 else ("line", "branch", "expr")[own % 3]
    comment = {"toggle": f"signal_{own // 32}[{own % 32}]", "line": "block", "branch": "if", "expr": "(ready==1) => 1"}
    keys = {"f": f"/home/user/soc/rtl/unit_{unit % 40}.sv", "l": own + 10, "n": 7, "t": kind}
    keys |= {"page": f"v_{kind}/unit_{unit % 40}", "o": comment[kind]}
    return keys | ({} if kind == "toggle" else {"S": own + 10}) | {"h": f"TOP.soc.cluster_{unit // 20}.u_unit_{unit}"}


def covergroup_point(number: int) -> dict[str, object]:
    cross, values = number // 400, (f"auto_{number % 400 // 20}", f"auto_{number % 20}")
    label = "_x_".join(values)
    keys = {"t": "covergroup", "page": "v_covergroup/cg", "f": "/home/user/soc/tb/cover.sv", "l": cross, "n": 5}
    return keys | {"bin": label, "cross": 1, "Cb": ",".join(values), "h": f"cg.cross_{cross}.{label}"}


def write_dat(path: Path, point: Callable[[int], dict[str, object]], points: int, seed: int) -> Path:
    rng = random.Random(seed)
    with path.open("w") as out:
        out.write("# SystemC::Coverage-3\n")
        for number in range(points):
            keys = "".join(f"\x01{key}\x02{value}" for key, value in point(number).items())
            out.write(f"C '{keys}' {int(10 ** rng.uniform(-2, 5))}\n")
    return path


def time_command(label: str, command: list[str]) -> str:
    walls, cpus = [], []
    for _ in range(REPEATS):
        before, start = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
        output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        walls.append(time.perf_counter() - start)
        cpus.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    print(f"{label:<58} {statistics.median(walls):5.2f} s wall {statistics.median(cpus):5.2f} s CPU")
    return output


def whole_command(folder: Path) -> None:
    for kind, point in (("code", code_point), ("covergroup", covergroup_point)):
        path = write_dat(folder / f"{kind}.dat", point, POINTS, seed=0)
        print(f"{POINTS:,} {kind} points, {path.stat().st_size / 1e6:.0f} MB, median of {REPEATS}:")
        show = [sys.executable, "-m", "cdgtool", "coverage", "show", str(path)]
        time_command("  cdgtool coverage show", show)
        events = json.loads(time_command("  cdgtool coverage show --format json", [*show, "--format", "json"]))[
            "events"
        ]
        if events != POINTS:
            raise SystemExit(f"read {events} events, not {POINTS}")
        if shutil.which("verilator_coverage"):
            time_command("  verilator_coverage (reads only)", ["verilator_coverage", str(path)])


def repeated_read(folder: Path) -> None:
    runs = []
    for seed in range(20):
        rng, table = random.Random(seed), folder / f"{seed}.csv"
        table.write_text(
            "event,count\n" + "".join(f"cross.a{n // 30}.b{n % 30},{rng.randrange(200)}\n" for n in range(900))
        )
        runs.append([write_dat(folder / f"{seed}.dat", code_point, 4_000, seed), table])
    merge(map(read_coverage, runs[0]))
    start = time.process_time()
    for files in runs * 10:
        merge(map(read_coverage, files))
    each = (time.process_time() - start) / (10 * len(runs))
    print(f"A campaign's read of 4,000 Verilator points and 900 CSV rows: {1000 * each:.1f} ms CPU a simulation")


def selection() -> None:
    names = [f"toggle.top.u{number // 500}.signal_{number % 500 // 32}[{number % 32}]" for number in range(100_000)]
    for kind, patterns in (("literal", names[::20]), ("wildcard", [f"*{name[10:]}" for name in names[::50]])):
        start = time.process_time()
        Selection(patterns).classify(names)
        print(f"{len(patterns):,} {kind} patterns on {len(names):,} names: {time.process_time() - start:.2f} s CPU")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        whole_command(Path(scratch))
        repeated_read(Path(scratch))
    selection()
