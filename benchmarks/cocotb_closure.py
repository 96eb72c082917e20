"""The cocotb example: simulations needed for the coverage of many plain ones, and what the copy costs in CPU time.

cocotb's makefiles take longer than this short bench, so two things avoid them. Campaigns start the simulator with the
command line that make prints. The plain runs need no simulator, since the bench samples coverage from its model: the
first few of each seed are also simulated, and must give the same file.
"""

import argparse
import os
import re
import resource
import shlex
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from statistics import median

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

from discovery_closure import spread

from cdgtool.bench.runner import run_bench
from cdgtool.bench.strategies import factories
from cdgtool.config.settings import Settings
from cdgtool.config.shipped import find_campaign
from cdgtool.engine.loading import load_campaign
from cdgtool.simulators.factory import make_simulator
from cdgtool.simulators.invocation import build_folder, invocation, tool_environment
from cdgtool.templates.knobs import default_template
from coverage_models.readers import read_coverage

EXAMPLE = "frame-buffer"
SIMULATED = 5
MANY_RUNS = """
import os, random
import cocotb
from cocotb_coverage.coverage import coverage_db
from test_frame_buffer import CYCLES, Model, run_traffic, sink, source

def runs(kind):
    counts, seed = [int(count) for count in os.environ["COUNTS"].split()], os.environ["COCOTB_RANDOM_SEED"]
    for run in range(1, max(counts) + 1):
        random.seed(f"{seed} {run}")
        yield
        if run in counts:
            coverage_db.export_to_xml(f"{kind}-{seed}-{run}.xml")

@cocotb.test()
async def simulated(dut):
    for _ in runs("simulated"):
        await run_traffic(dut)

if __name__ == "__main__":
    for _ in runs("modelled"):
        model, words, readiness = Model(), source(), sink()
        for _ in range(CYCLES):
            model.step(next(words), next(readiness))
"""


def shell(command: str, folder: Path, **variables: str) -> str:
    environment = {**tool_environment(), "PWD": str(folder), **variables}
    return subprocess.run(
        command, shell=True, cwd=folder, env=environment, check=True, capture_output=True
    ).stdout.decode()


def plain_coverage(tests: Path, seed: int, early: int, runs: int) -> list[int]:
    """The bins that the unedited bench has hit after `early` and after all of its runs."""
    first, *files = (tests / f"modelled-{seed}-{count}.xml" for count in (SIMULATED, early, runs))
    if not all(file.exists() for file in files):
        (tests / "many_runs.py").write_text(MANY_RUNS)
        shell("make MODULE=many_runs", tests, COCOTB_RANDOM_SEED=str(seed), COUNTS=str(SIMULATED))
        shell('"$CDG_PYTHON" many_runs.py', tests, COCOTB_RANDOM_SEED=str(seed), COUNTS=f"{SIMULATED} {early} {runs}")
    if first.read_text() != (tests / f"simulated-{seed}-{SIMULATED}.xml").read_text():
        raise SystemExit(f"seed {seed}: the model alone does not give the simulator's coverage")
    return [int((read_coverage(file).counts > 0).sum()) for file in files]


def simulator_line(tests: Path) -> str:
    """What make runs, with the variables that it exports, for a bench in the folder $BENCH."""
    shell("make sim_build/sim.vvp", tests)
    printed = shell("make SIM_CMD_PREFIX='echo' SIM_CMD_SUFFIX='; env' || true", tests)
    line = re.findall(r"^\S*vvp .*", printed, re.MULTILINE)[-1].replace("sim_build/", f"{tests}/sim_build/")
    exported = re.findall(r"^((?:GPI_USERS|LIBPYTHON_LOC|PYGPI_\w+|COCOTB_TRUST\w+)=.*)", printed, re.MULTILINE)
    names = "COCOTB_TEST_MODULES=test_frame_buffer COCOTB_TOPLEVEL=frame_buffer COCOTB_RANDOM_SEED={seed}"
    return f"env {shlex.join(exported)} {names} PYTHONPATH=$BENCH {line}"


def cpu_seconds(command: str, folder: Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    shell(command, folder)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def overhead(settings: Settings, tests: Path, line: str, out: Path, pairs: int) -> None:
    """The original and the copy take turns, so that other work on the machine slows both alike."""
    make_simulator(settings, out / "overhead.cdg").prepare()
    settings, run = settings.with_mirror(out / "overhead.cdg"), out / "overhead-run"
    run.mkdir(exist_ok=True)
    (run / "cdgtool.knobs").touch()
    copy = str(build_folder(settings) / "tests")
    ratios: dict[str, list[float]] = {"the simulator alone": [], "the whole command": []}
    for seed in range(pairs + 1):
        direct = line.replace("{seed}", str(seed))
        original = cpu_seconds(direct.replace("$BENCH", str(tests)), run)
        expected = (run / "coverage.xml").read_text()
        ratios["the simulator alone"].append(cpu_seconds(direct.replace("$BENCH", copy), run) / original)
        made = cpu_seconds(f"make COCOTB_RANDOM_SEED={seed}", tests)
        command = invocation(settings, default_template(settings.knobs), seed, run).command
        ratios["the whole command"].append(cpu_seconds(command, run) / made)
        written = (run / "coverage.xml", tests / "coverage.xml", run / "work/tests/coverage.xml")
        if any(file.read_text() != expected for file in written):
            raise SystemExit(f"seed {seed}: the four ways to run the bench do not give the same coverage")
    for name, (_, *warm) in ratios.items():
        print(
            f"  CPU time of the copy over the original, {name}: {median(warm):.2f} ({min(warm):.2f} to {max(warm):.2f})"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=int, default=2000, help="simulations of the unedited bench")
    parser.add_argument("--budget", type=int, default=100, help="simulations of the search")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--only", choices=["plain", "search", "overhead"])
    parser.add_argument("--pairs", type=int, default=9, help="timed runs of the original and of the copy")
    parser.add_argument("--out", type=Path, default=Path("cocotb.bench"), help="finished runs are kept here")
    arguments = parser.parse_args()
    out, budget, tenth = arguments.out.resolve(), arguments.budget, arguments.baseline // 10
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)

    if not (out / "unedited").exists():
        shutil.copytree(find_campaign(EXAMPLE).parent, out / "unedited")
    tests, settings = out / "unedited/tests", load_campaign(find_campaign(EXAMPLE))
    line = simulator_line(tests)
    print(f"{EXAMPLE}: median (range)")
    if arguments.only != "overhead":
        early, covered = zip(*(plain_coverage(tests, seed, tenth, arguments.baseline) for seed in seeds), strict=True)
        print(f"  unedited, covered after {arguments.baseline:,}: {spread(list(covered), max(covered))}")
        print(f"  unedited, covered after {tenth:,}: {spread(list(early), max(covered))}")
    if arguments.only in (None, "search"):
        command = "COCOTB_REWRITE_ASSERTION_FILES= " + line.replace("$BENCH", "{instrumented}/tests")
        direct = replace(settings.simulator, build=None, command=command, coverage=("coverage.xml",))
        quick = replace(settings, simulator=direct, run=replace(settings.run, jobs=1))
        runs = run_bench(quick, factories(["dnnaif"]), seeds, out, budgets={"dnnaif": budget})["dnnaif"]
        bins, needed = runs[0].targets, [run.simulations_to(median(covered)) for run in runs]
        print(
            f"  dnnaif, covered after {budget:,}: {spread([run.covered_after(budget) for run in runs], bins)} of {bins}"
        )
        print(f"  dnnaif, simulations to cover {median(covered):,.0f}: {spread(needed, budget)}")
    if arguments.only in (None, "overhead"):
        overhead(settings, tests, line, out, arguments.pairs)


if __name__ == "__main__":
    main()
