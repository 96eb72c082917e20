import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from cdgtool.analysis.failures.buckets import buckets
from cdgtool.campaign.run.loop import Parts, run_campaign
from cdgtool.engine.loading import load_campaign
from cdgtool.store.reader import read_campaign

CAMPAIGN = """\
name: queue
simulator:
  command: "sh {root}/bench.sh +seed={seed} {plusargs} | cat"
  coverage: coverage.csv
  fail: ["^ERROR"]
  cost: 'cycles (\\d+)'
template:
  op: {weights: [alu, mul, load, store]}
  size: {weights: [byte, half, word]}
  depth: {range: [0, 8], default: 2}
  length: {range: [100, 10000], default: 5000, log: true}
  mode: {choice: [fast, slow, idle]}
  irq: {flag: false}
  gap: {range: [0, 9], default: 5, when: {irq: 1}}
  low: {range: [0, 9], default: 2}
  high: {range: [0, 9], default: 4}
require: ["low <= high"]
search: {strategy: dirichlet, budget: 60, seed: 1}
run: {jobs: 2}
"""


def red_campaign(root, text=CAMPAIGN):
    root.mkdir(exist_ok=True)
    shutil.copy(Path(__file__).with_name("bench.sh"), root)
    (root / "campaign.yaml").write_text(text)
    run_campaign(load_campaign(root / "campaign.yaml"), root / "out", parts=Parts(durable=False))
    return opened(root)


def opened(root):
    record = read_campaign(root / "out")
    bucket = next(bucket for bucket in buckets(record) if "parity" in bucket.signature)
    return SimpleNamespace(root=root, out=root / "out", record=record, bucket=bucket, number=bucket.quickest.number)


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    return red_campaign(tmp_path_factory.mktemp("red") / "my bench")


@pytest.fixture
def red(original, tmp_path):
    return opened(shutil.copytree(original.root, tmp_path / "my bench"))


@pytest.fixture(scope="session")
def hunted(cdgtool, original, tmp_path_factory):
    red = opened(shutil.copytree(original.root, tmp_path_factory.mktemp("hunted") / "my bench"))
    red.result = json.loads(
        cdgtool("campaign", "hunt", red.out, red.number, "--budget", 200, "--format", "json").stdout
    )
    return red


@pytest.fixture
def fix(hunted, tmp_path):
    """A copy of the hunted campaign, with an edit to its bench."""

    def edited(fixed):
        script = shutil.copytree(hunted.root, tmp_path / "my bench") / "bench.sh"
        script.write_text(script.read_text().replace("FIXED=0", f"FIXED={fixed}"))
        return opened(script.parent)

    return edited
