"""Campaigns on a real Slurm."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.executors.support import certificate
from tests.simulators.support import COVER, words

pytestmark = pytest.mark.system

# The first simulation to start has its job cancelled under it.
BENCH = f"""
echo $CDG_SEED >> "$1/seeds"; echo $SLURM_JOB_ID >> "$1/jobs"
ss -Hltnp > "$1/listening"
if mkdir "$1/once"; then scancel $SLURM_JOB_ID; sleep 300; fi
sleep $2
{COVER}
"""
SESSION = """
"$0" -m cdgtool campaign run campaign.yaml --out out || exit
for _ in $(seq 60); do squeue --noheader > queue; [ -s queue ] || break; sleep 0.5; done
"""


def run_campaign(folder, cdgtool, run, seconds=0, timeout="5m"):
    (folder / "bench.sh").write_text(BENCH)
    (folder / "campaign.yaml").write_text(
        f"simulator: {{command: 'sh {{root}}/bench.sh {{root}} {seconds}', coverage: cov.csv, timeout: {timeout}}}\n"
        f"template: {{irq: {{flag: true}}}}\nsearch: {{strategy: dirichlet, budget: 4}}\nrun: {run}\n"
    )
    command = ["sh", Path(__file__).with_name("slurm.sh"), "sh", "-c", SESSION, sys.executable]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stdout + done.stderr

    report = json.loads(cdgtool("campaign", "report", folder / "out", "--format", "json").stdout)
    seeds = words(folder / "seeds")
    assert (report["simulations"], report["failed"]) == (4, 0)
    assert len(set(seeds)) == 4 < len(seeds), "the cancelled simulation runs again with its seed"
    assert words(folder / "queue") == []


def test_srun_as_a_launcher(tmp_path, cdgtool):
    # Each job takes the whole node, so the last waits in the queue for longer than the time-out.
    run_campaign(tmp_path, cdgtool, "{jobs: 4, launcher: srun --cpus-per-task 2}", seconds=3, timeout="8s")
    assert len(set(words(tmp_path / "jobs"))) == 5


def test_a_dask_cluster_over_tls_whose_only_worker_is_pre_empted(tmp_path, cdgtool):
    dask = {"cluster": "slurm", "options": {"memory": "1GB", "queue": "short"}, "tls": certificate(tmp_path, "site")}
    run_campaign(tmp_path, cdgtool, json.dumps({"dask": dask}))
    assert ["tls://127.0.0.1:" in log.read_text() for log in (tmp_path / "out/workers").glob("*.err")] == [True] * 2
    assert len(set(words(tmp_path / "jobs"))) == 2
    ours = [line.split()[3] for line in (tmp_path / "listening").read_text().splitlines() if '"slurm' not in line]
    assert len(ours) >= 4 and all(address.startswith("127.0.0.1:") for address in ours), ours
