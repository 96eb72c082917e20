import shutil
from pathlib import Path

import numpy as np
import pytest

from cdgtool.campaign.run.loop import Parts, run_campaign
from cdgtool.config.settings import CommandSettings, SearchSettings, Settings
from cdgtool.engine.progress import Watcher
from cdgtool.simulators.base import Outcome, Status
from cdgtool.store.reader import read_campaign
from coverage_models.coverage import Coverage

CAMPAIGN = """\
name: dma <i>1</i>
simulator:
  command: "sh {root}/bench.sh '{run_dir}' +seed={seed} {plusargs}"
  coverage: coverage.csv
  timeout: 1m
  pass: ["^TEST PASSED"]
  fail: ["^ERROR"]
  render: {conf/knobs.ini: knobs.in}
template:
  op: {weights: [alu, mul, load]}
  depth: {range: [0, 8], default: 2}
  mode: {choice: [fast, "it's $(touch pwned)"]}
  irq: {flag: false}
  gap: {range: [0.0, 1.5]}
coverage:
  exclude: ["debug.*"]
search: {strategy: dirichlet, budget: 120, seed: 1}
run: {jobs: 2}
"""


@pytest.fixture(scope="session")
def bench(cdgtool, tmp_path_factory):
    """The folder of a finished campaign on a real command, with failures, holes and names that are not plain."""
    root = tmp_path_factory.mktemp("bench") / "my bench"
    root.mkdir()
    shutil.copy(Path(__file__).with_name("bench.sh"), root)
    (root / "knobs.in").write_text("dir={run_dir};\ndepth={depth}\n")
    (root / "campaign.yaml").write_text(CAMPAIGN)
    cdgtool("campaign", "run", root / "campaign.yaml", "--out", root / "out")
    return root / "out"


class Design:
    """A simulator made of a function from a template and a generator to counts by name, or to an error line."""

    in_process = True

    def __init__(self, function, at_least):
        self.function, self.at_least = function, at_least

    def prepare(self):
        pass

    def stop(self):
        pass

    def run(self, job):
        counts = self.function(job.template, np.random.default_rng(job.seed))
        seconds = 1.0 + job.template.get("seconds", 0)
        if isinstance(counts, str):
            return Outcome(Status.FAILED, seconds, error=counts)
        at_least = np.array([self.at_least.get(name, 1) for name in counts])
        coverage = Coverage(tuple(counts), np.array(list(counts.values()), np.int64), at_least, "test")
        return Outcome(Status.PASSED, seconds, coverage)


@pytest.fixture(scope="session")
def campaign(tmp_path_factory):
    """Run a campaign on a `Design`, and give its record."""

    def run(
        function, knobs, budget, *, strategy="dirichlet", seed=1, at_least=None, progress=None, folder=None, **settings
    ):
        folder = folder or tmp_path_factory.mktemp("campaign")
        simulator = CommandSettings("sim +seed={seed} {plusargs}", ("coverage.csv",))
        search = SearchSettings(strategy=strategy, budget=budget, seed=seed)
        settings = Settings("design", folder, simulator, tuple(knobs), search=search, **settings)
        run_campaign(
            settings, folder, (), progress and Watcher(progress), Parts(Design(function, at_least or {}), durable=False)
        )
        return read_campaign(folder)

    return run
