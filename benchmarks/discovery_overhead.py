"""The CPU time of an example's instrumented copy at the defaults, over that of the unedited bench. Linux only."""

import argparse
import shlex
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import mean, median

from discovery_closure import EXAMPLES, unedited

from cdgtool.campaign.run.loop import run_campaign
from cdgtool.config.settings import Settings
from cdgtool.config.shipped import find_campaign
from cdgtool.engine.loading import load_campaign

# Verilator never waits for its solver, so `time` misses half of the cost. A subreaper inherits the solver, and can.
TIMER = """
import contextlib, ctypes, os, resource, sys
PR_SET_CHILD_SUBREAPER = 36
ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
code = os.spawnv(os.P_WAIT, sys.argv[2], sys.argv[2:])
with contextlib.suppress(ChildProcessError):
    while True:
        os.wait()
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
with open(sys.argv[1], "a") as log:
    print(usage.ru_utime + usage.ru_stime, file=log)
sys.exit(code)
"""


def cpu_seconds(settings: Settings, seed: int, simulations: int, folder: Path) -> float:
    """The mean over simulations of the simulator's and the solver's time, without cdgtool's."""
    folder.mkdir()
    timer, log = folder / "timer.py", folder / "seconds"
    timer.write_text(TIMER)
    command = f"{shlex.join([sys.executable, '-S', str(timer), str(log)])} {settings.simulator.command}"
    timed = replace(
        settings,
        simulator=replace(settings.simulator, command=command),
        search=replace(settings.search, strategy="fixed", seed=seed, budget=simulations),
        run=replace(settings.run, jobs=1),
    )
    run_campaign(timed, folder / "campaign")
    return mean(map(float, log.read_text().split()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", default=EXAMPLES)
    parser.add_argument("--simulations", type=int, default=20, help="of each version, for each seed")
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()

    for example in arguments.examples:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            versions = {
                "original": load_campaign(unedited(example, folder / "unedited")),
                "copy": load_campaign(find_campaign(example)).with_mirror_in(folder),
            }
            # The two take turns, so that other work on the machine slows both alike.
            pairs = [
                [cpu_seconds(v, seed, arguments.simulations, folder / f"{key}-{seed}") for key, v in versions.items()]
                for seed in range(101, 101 + arguments.seeds)
            ]
        original, copy = (1e3 * median(seconds) for seconds in zip(*pairs, strict=True))
        ratios = sorted(after / before for before, after in pairs)
        print(
            f"{example}: original {original:.0f} ms, copy {copy:.0f} ms; "
            f"ratio {median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
        )


if __name__ == "__main__":
    main()
