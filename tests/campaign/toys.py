"""Small simulators, an executor and a strategy, for tests of the loop and the store."""

import random
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from typer.testing import CliRunner

from cdgtool.campaign.run.loop import Parts, run_campaign
from cdgtool.cli.main import EXIT_CODES, app
from cdgtool.config.settings import CommandSettings, CoverageSettings, Exclusion, RunSettings, SearchSettings, Settings
from cdgtool.engine.progress import Watcher
from cdgtool.search.messages import Proposal
from cdgtool.search.strategy import Strategy
from cdgtool.simulators.base import Outcome, Status
from cdgtool.store.reader import read_campaign
from cdgtool.templates.knobs import Choice, Flag, Range, Weights
from coverage_models.coverage import Coverage

KNOBS = (
    Weights.equal("op", ("alu", "mul", "load")),
    Range("depth", 0, 99, 2, integer=True),
    Choice("mode", ("fast", "slow"), "fast"),
    Flag("irq", 1),
)

# Lists a `late` bin only when it hits it, and fails for one depth in ten.
SCRIPT = """\
echo "$CDG_SEED" >> "$1/launches"
sleep "0.0$((CDG_SEED % 3))"
[ $((CDG_DEPTH % 10)) = 7 ] && { echo "ERROR: overflow at depth $CDG_DEPTH"; exit 1; }
echo event,count > coverage.csv
echo never,0 >> coverage.csv
echo "common,$((CDG_SEED % 50))" >> coverage.csv
echo "late.$((CDG_DEPTH / 3)),$((1 + CDG_SEED % 2))" >> coverage.csv
"""

CAMPAIGN = """\
name: toy
simulator:
  command: {command}
  coverage: coverage.csv
template:
  op: {{weights: [alu, mul, load]}}
  depth: {{range: [0, 99], default: 2}}
search: {{strategy: dirichlet, budget: 20, batch: 10}}
"""


def write_campaign(root, script=SCRIPT, more="", command="sh {root}/sim.sh {root}"):
    (root / "sim.sh").write_text(script)
    file = root / "toy.yaml"
    file.write_text(CAMPAIGN.format(command=command) + more)
    return file


def launches(root):
    log = root / "launches"
    return [int(line) for line in log.read_text().split()] if log.exists() else []


def toy_settings(*, target=(), exclude=(), schedule="batch", jobs=1, time_limit=None, **search):
    return Settings(
        "toy",
        Path("/work-area"),
        CommandSettings("simulate {seed} {plusargs}", ("coverage.csv",)),
        KNOBS,
        CoverageSettings(tuple(target), tuple(map(Exclusion, exclude))),
        search=SearchSettings(**{"strategy": "dirichlet", "budget": 60, "batch": 10, **search}),
        run=RunSettings(jobs, schedule, retries=0, time_limit=time_limit),
    )


def coverage_of(counts, at_least=None, notices=()):
    needed = [(at_least or {}).get(name, 1) for name in counts]
    return Coverage(tuple(counts), np.array([*counts.values()], np.int64), np.array(needed, np.int64), "toy", notices)


def growing(job):
    if job.template["depth"] % 10 == 7:
        return Status.FAILED
    late = f"late.{job.template['depth'] // 3}"
    return coverage_of({"never": 0, "common": job.seed % 50, late: 1 + job.seed % 2}, {late: 3, "common": 100})


class Toy:
    """`behave` gives a job's coverage, as such or as counts by name, or the status of one that does not pass."""

    def __init__(self, behave=growing, in_process=True):
        self.behave, self.in_process = behave, in_process
        self.jobs = []

    def prepare(self):
        pass

    def run(self, job):
        self.jobs.append(job)
        found = self.behave(job)
        if isinstance(found, Status):
            return Outcome(found, 1.0, error=f"it is {found}", log_tail="last words", command=f"simulate {job.seed}")
        return Outcome(Status.PASSED, 1.0, coverage_of(found) if isinstance(found, dict) else found)

    def stop(self):
        pass


class Crash(Exception):
    pass


class Shuffler:
    """An executor whose jobs end one by one in a random order. It can crash after some of them."""

    def __init__(self, simulator, seed=0, crash_after=None):
        self.simulator, self.rng, self.left = simulator, random.Random(seed), crash_after
        self.queue, self.depths = [], []

    def submit(self, job):
        self.queue.append(job)

    def collect(self, timeout):
        if self.left == 0:
            raise Crash
        self.left = self.left and self.left - 1
        self.depths.append(len(self.queue))
        job = self.queue.pop(self.rng.randrange(len(self.queue)))
        return [(job, self.simulator.run(job))]

    def close(self):
        pass


class Touchy(Strategy):
    """Its proposals depend on its state, the numbers of the events and the order of the history."""

    memory = 0

    def ask(self, count, rng):
        history = self.history
        rows = [history.flags.row(row).nonzero()[0].tolist() for row in range(len(history))]
        known = self.memory, history.names, rows, history.tally.counts.tolist(), history.tally.at_least.tolist()
        self.memory = random.Random(repr(known)).getrandbits(60)
        points = self.space.sample(np.random.default_rng(self.memory), count)
        return [Proposal(template, "touchy") for template in self.space.decode(points)]

    def describe(self):
        return "touchy"

    def state(self):
        return {"memory": np.array(self.memory)}

    def restore(self, state):
        self.memory = int(state["memory"])


def run(folder, settings=None, behave=growing, starters=(), **options):
    watcher = Watcher(**{key: options.pop(key) for key in ("notify", "clock") if key in options})
    run_campaign(settings or toy_settings(), folder, starters, watcher, Parts(**{"simulator": Toy(behave), **options}))
    return read_campaign(folder)


def essence(record):
    """All of a campaign that must not depend on timing."""
    simulations = [
        replace(one, seconds=0, folder=None, cost=0 if record.settings.cost_is_time else one.cost)
        for one in record.simulations
    ]
    totals = [column.tolist() for column in (record.tally.counts, record.tally.first_hit, record.covered_at)]
    return record.status, record.names, simulations, record.flags.packed.tobytes(), totals, record.claims


def in_process(*arguments, code=0):
    """As the fixture `cdgtool`, without the second that a new process spends on imports."""
    done = CliRunner().invoke(app, [*map(str, arguments)])
    assert EXIT_CODES.get(type(done.exception), done.exit_code) == code, done.output
    if done.exception and type(done.exception) not in (*EXIT_CODES, SystemExit):
        raise done.exception
    return SimpleNamespace(stdout=done.stdout, stderr=done.stderr + str(done.exception or ""))
