"""What `dnnaif` does differently for the two kinds of goal."""

from __future__ import annotations

from dataclasses import dataclass

from coverage_models.goal import Goal


@dataclass(frozen=True)
class Regimen:
    steps: float  # of training for each new simulation, late in a campaign
    early: int  # simulations at which there are twice as many steps; before that there are more still
    newest: float  # the share of a step's simulations that are among the latest
    least_rate: float  # to which the learning rates cool
    own_precision: float  # of the Gaussian prior on an event's own part
    covered: float  # what an event that is no hole counts for in the loss
    repeats: bool  # whether the network learns from further hits in one simulation
    rare: bool  # whether rarely hit events count towards the objective
    scatter: float  # of each proposal about its try point, in stencil radii


# A hole has next to no hits of its own. All that is known of it comes from other events, in every simulation so far.
HITS = Regimen(
    steps=0.08,
    early=4500,
    newest=0.0,
    least_rate=0.0,
    own_precision=300.0,
    covered=1.0,
    repeats=True,
    rare=True,
    scatter=0.0,
)
# A hole is hit often, and what is wanted is its very peak. That takes a close fit to it alone, where the search now
# is, and proposals that differ enough to show a slope. Learning from repeats would bend the chances near 1.
PROBABILITY = Regimen(
    steps=0.4,
    early=800,
    newest=0.5,
    least_rate=0.6,
    own_precision=20.0,
    covered=0.1,
    repeats=False,
    rare=False,
    scatter=0.5,
)


def regimen_for(goal: Goal) -> Regimen:
    return HITS if goal.probability is None else PROBABILITY
