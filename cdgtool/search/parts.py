"""The parts of `dnnaif` that an ablation can switch off. Campaigns always run with all of them."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Parts:
    names: bool = True  # events that share a token share parameters
    hints: bool = True  # a token that names an option starts out tied to it
    crossings: bool = True  # sets of tokens in which holes gather have effects of their own
    rarity: bool = True  # so do the rarely hit events, and holes with them
    targets: bool = True  # and targets with opaque names, if only some events are targets
    linear: bool = True  # the sparse log-linear term
    network: bool = True  # the residual network
    counts: bool = True  # learn from how often an event was hit, not only whether
    relevance: bool = True  # the network's inputs are scaled by their log-linear effects
    blend: bool = True  # the network counts as far as it predicts new simulations
    overlaps: bool = True  # inputs for the chance that two draws agree
    aims: bool = True  # some of the stencil first descends on single holes
    descent: bool = True  # try points by Armijo descent
    window: bool = True  # a batch is valued together with the latest simulations
    doubt: bool = True  # holes count less as predicted hits fail to come
