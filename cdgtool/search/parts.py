"""The parts of `dnnaif` that an ablation can switch off. Campaigns always run with all of them."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Parts:
    names: bool = True  # events that share a token share parameters
    hints: bool = True  # a token that names an option starts out tied to it
    counts: bool = True  # learn from how often an event was hit, not only whether
    network: bool = True  # the residual network
    linear: bool = True  # the sparse log-linear term
    relevance: bool = True  # the network's inputs are scaled by their log-linear effects
    blend: bool = True  # the network counts as far as it predicts new simulations
    overlaps: bool = True  # inputs for the chance that two draws agree
    descent: bool = True  # try points by Armijo descent
    aimed: bool = True  # searches aimed at single holes
    exploration: bool = True  # the unfiltered group
    shrinking: bool = True  # a smaller trust region after a stencil failure
    rare: bool = True  # rarely hit events count towards the objective
    doubt: bool = True  # holes count less as predicted hits fail to come
