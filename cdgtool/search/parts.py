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
    grafts: bool = True  # templates that hit a hole's rare kin are carried over to it
    exploration: bool = True  # the unfiltered group
    doubt: bool = True  # holes count less as predicted hits fail to come
    pairs: bool = True  # holes count less if two of their tokens are never hit together
