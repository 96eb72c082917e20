"""How much of the surrogate's network to use. On some designs it learns only the seeds' noise."""

from __future__ import annotations

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from cdgtool.search.dnnaif import hyperparameters as hp
from cdgtool.search.dnnaif.surrogate.features import tensor

SHARES = np.linspace(0, 1, 6)


class Blend:
    def __init__(self) -> None:
        self.scores = -hp.BLEND_DOUBT * SHARES

    @property
    def share(self) -> float:
        """The mean of `SHARES`, by how well each foresaw recent rare hits."""
        odds = np.exp((self.scores - self.scores.max()) / 2)
        return float(odds @ SHARES / odds.sum())

    def judge(self, without: Tensor, whole: Tensor, hits: NDArray[np.bool_]) -> None:
        """Score the logits without and with the network. The first rows are new to both, and the rest are past."""
        chances = torch.lerp(without, whole, tensor(SHARES)[:, None, None]).sigmoid().numpy() + 1e-12
        # Biases were trained beside the whole network, so each share is first given its level, as it is in use.
        new, past = chances[:, : len(hits)], chances[:, len(hits) :].sum(axis=1, keepdims=True)
        new = new * past[-1] / past
        foreseen = new[:, hits] / new.sum(axis=(1, 2))[:, None]  # where the hits fell, not how many there were
        fading = np.exp(-foreseen.shape[1] / hp.BLEND_HITS - len(hits) / hp.BLEND_ROWS)
        self.scores = self.scores * fading + np.log(foreseen).sum(axis=1)
