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
    unseen: bool  # whether holes are mostly unhit, and so need crossings and the rare events to speak for them
    trust: float  # the radius of the trust region
    aim_iterations: int  # of descent on a single hole
    scatter: float  # of each proposal about its try point


# A hole has next to no hits of its own. All that is known of it comes from other events, in every simulation so far.
# Further hits come in bursts, which would mislead the linear term about first ones.
HITS = Regimen(
    steps=0.08,
    early=6000,
    newest=0.0,
    least_rate=0.0,
    own_precision=40.0,
    covered=1.0,
    counts=False,
    unseen=True,
    trust=5.0,
    aim_iterations=3,
    scatter=0.0,
)
# A hole is hit often, and what is wanted is its very peak. That takes a close fit to it alone, where the search now
# is, and proposals that differ enough to show a slope. Near a chance of 1, only counts still show one. The peak often
# lies in a corner, a long move away.
PROBABILITY = Regimen(
    steps=0.35,
    early=800,
    newest=0.5,
    least_rate=0.6,
    own_precision=4.0,
    covered=0.4,
    counts=True,
    unseen=False,
    trust=18.0,
    aim_iterations=6,
    scatter=0.35,
)


def regimen_for(goal: Goal) -> Regimen:
    return HITS if goal.probability is None else PROBABILITY
