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
    counts: bool  # whether the linear term learns from further hits in one simulation, as the network does
    scatter: float  # of each proposal about its try point, in stencil radii


# A hole has next to no hits of its own. All that is known of it comes from other events, in every simulation so far.
# Further hits come in bursts, which would mislead the linear term about first ones.
HITS = Regimen(
    steps=0.08,
    early=7000,
    newest=0.0,
    least_rate=0.0,
    own_precision=300.0,
    covered=1.0,
    counts=False,
    scatter=0.0,
)
# A hole is hit often, and what is wanted is its very peak. That takes a close fit to it alone, where the search now
# is, and proposals that differ enough to show a slope. Near a chance of 1, only counts still show one.
PROBABILITY = Regimen(
    steps=0.4,
    early=800,
    newest=0.5,
    least_rate=0.6,
    own_precision=6.0,
    covered=0.3,
    counts=True,
    scatter=0.5,
)


def regimen_for(goal: Goal) -> Regimen:
    return HITS if goal.probability is None else PROBABILITY
