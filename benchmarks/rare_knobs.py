"""Among 225 knobs that do nothing: a knob that alone reaches six bins, and eight knobs that hang the bench."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

from designs import Case  # isort: skip  # first, since it sets NumPy's threads

from cdgtool.analysis.knobs.breaking import breaking_and_suspect_knobs
from cdgtool.analysis.summary import closure_curve
from cdgtool.campaign.run.loop import Parts, run_campaign
from cdgtool.store.reader import read_campaign
from cdgtool.store.record import CampaignRecord


def campaign(case: Case, seed: int) -> CampaignRecord:
    settings = replace(case.settings, search=replace(case.settings.search, seed=seed))
    with tempfile.TemporaryDirectory() as scratch:
        run_campaign(settings, Path(scratch) / "out", parts=Parts(case.simulator(Path(scratch)), durable=False))
        return read_campaign(Path(scratch) / "out")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(101, 106))
    parser.add_argument("--budget", type=int, default=300)
    arguments = parser.parse_args()
    for seed in arguments.seeds:
        record = campaign(Case(f"lone+225:{arguments.budget}:1"), seed)
        first = record.covered_at[[name.startswith("lone.") for name in record.names]]
        print(f"seed {seed}, lone: all six hit at {first.max() if first.all() else 'no point'}", flush=True)

        record = campaign(Case(f"brittle+225:{arguments.budget}:1"), seed)
        hung = [each.status != "passed" for each in record.simulations]
        sure, suspect = breaking_and_suspect_knobs(record)
        named = [each.knob.startswith(("risk", "flow")) for each in (*sure, *suspect)]
        holes = record.target.sum() - closure_curve(record)[[20, 50, 200, -1]]
        print(f"  brittle: {sum(hung[:20])} of the first 20 hung, and {sum(hung[-100:])} of the last 100")
        print(f"  holes at 20, 50, 200 and the end: {holes}")
        print(f"  named {sum(named)} rightly and {named.count(False)} wrongly; {len(sure)} of them as sure")


if __name__ == "__main__":
    main()
