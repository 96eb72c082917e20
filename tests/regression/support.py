"""A small regression as a shell script, and benches that are functions."""

import random

from cdgtool.campaign.run.loop import Parts, run_campaign
from cdgtool.config.load import load_settings
from cdgtool.simulators.base import Outcome, Status
from cdgtool.store.reader import read_campaign
from tests.campaign.toys import coverage_of

SCRIPT = """\
echo "$*" >> "$(dirname "$0")/calls"
case $CDG_TEST in smoke) cost=2;; stress) cost=40;; *) cost=10;; esac
{ echo event,count; echo never,0; echo common,1
  for test in smoke stress copy; do echo "only.$test,$([ $test = "$CDG_TEST" ] && echo 1 || echo 0)"; done
} > coverage.csv
echo "CPU Time: 1"
echo "CPU Time:   $cost seconds"
"""

CAMPAIGN = """\
simulator:
  command: "sh {root}/sim.sh +UVM_TESTNAME={test} {args} +ntb_random_seed={seed} {plusargs}"
  coverage: coverage.csv
  cost: 'CPU Time: +([0-9.]+)'
tests:
  smoke: {runs: 2, defaults: {len: 8}}
  stress: {runs: 6, args: "+long '+note=a b' +twice={burst}", template: {burst: {range: [1, 64], default: 3}}}
  copy: {runs: 4}
template:
  len: {range: [4, 256], step: 4, default: 16, plusarg: '+len={value:x}'}
"""


def write(root, text=CAMPAIGN, script=SCRIPT):
    (root / "sim.sh").write_text(script)
    (root / "campaign.yaml").write_text(text)
    return root / "campaign.yaml"


def settings_of(root, text):
    return load_settings(write(root, "simulator: {command: 'sim {seed}', coverage: c, cost: '(1)'}\n" + text))


class Bench:
    """`behave` gives, for a template, the cost and the chance of each bin; or a status."""

    in_process = True

    def __init__(self, behave):
        self.behave = behave

    def prepare(self):
        pass

    def stop(self):
        pass

    def run(self, job):
        found, rng = self.behave(job.template), random.Random(job.seed)
        if isinstance(found, Status):
            return Outcome(found, 1.0, error=f"it is {found}")
        counts = {name: int(rng.random() < chance) for name, chance in found[1].items()}
        return Outcome(Status.PASSED, rng.random(), coverage_of({"never": 0, **counts}), cost=found[0])


def run(root, text, behave, out="out", starters=(), executor=None):
    run_campaign(
        settings_of(root, text),
        root / out,
        starters=starters,
        parts=Parts(Bench(behave), executor=executor, durable=False),
    )
    return read_campaign(root / out)
