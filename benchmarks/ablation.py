"""What each part of `dnnaif` earns: how many more holes there are without it, over the second half of a campaign.

Each run goes without a few parts, and a regression on the log of the holes tells their effects apart. That takes about
a third of the runs that leaving out one part at a time would.
"""

from dataclasses import fields
from functools import partial
from pathlib import Path

from designs import Case, parser_for, print_table  # isort: skip  # first, since it sets NumPy's threads

import numpy as np
from numpy.typing import NDArray

from cdgtool.search.dnnaif import Dnnaif
from cdgtool.search.parts import Parts

PARTS = np.array([part.name for part in fields(Parts)])
LEFT_OUT = 0.2  # of the runs, for each part
PLANS = 2000


def plan(runs: int) -> NDArray[np.bool_]:
    """The parts that each run goes without: of many random plans, the one with the least errors."""
    if runs < 2 * len(PARTS):
        raise SystemExit(f"a case needs at least {2 * len(PARTS)} runs")
    rng, even = np.random.default_rng(0), np.tile(np.arange(runs)[:, None] < LEFT_OUT * runs, len(PARTS))
    plans = (rng.permuted(even, axis=0) for _ in range(PLANS))
    # With neither the linear term nor the network there would be no surrogate.
    plans = (off for off in plans if not off[:, np.isin(PARTS, ["linear", "network"])].all(axis=1).any())
    return min(plans, key=lambda off: variances(off).sum())


def variances(off: NDArray[np.bool_]) -> NDArray[np.float64]:
    return np.linalg.inv(len(off) * np.cov(off.T, bias=True) + 1e-9 * np.eye(len(PARTS))).diagonal()


def column(case: Case, first_seed: int, out: Path) -> list[str]:
    off, logs = plan(case.runs), []
    for seed, row in enumerate(off, first_seed):
        name, parts = " ".join(["without", *PARTS[row]]), Parts(**dict.fromkeys(PARTS[row].tolist(), False))
        (run,) = case.run({name: partial(Dnnaif, parts=parts)}, range(seed, seed + 1), out)[name]
        logs.append(np.log1p(np.mean([case.holes(run, at) for at in range(case.budget // 2, case.budget + 1)])))
    (level, *effects), (squares,), *_ = np.linalg.lstsq(np.column_stack([np.ones(len(off)), off]), logs)
    errors = np.sqrt(variances(off) * squares / (len(off) - len(PARTS) - 1))
    cells = [
        ("**{:+.0%}**" if abs(effect) > 2 * error else "{:+.0%}").format(np.expm1(effect))
        for effect, error in zip(effects, errors, strict=True)
    ]
    return [*cells, f"{np.expm1(level):,.0f}", f"{errors.mean():.0%}"]


def main() -> None:
    arguments = parser_for(__doc__, "ablation.bench").parse_args()
    columns = [column(Case(case), arguments.first_seed, arguments.out) for case in arguments.cases]
    print_table(["without", *arguments.cases], [*PARTS, "*holes with all parts*", "*standard error*"], *columns)


if __name__ == "__main__":
    main()
