"""`fixed`: the template's defaults, as today's regression runs them."""

from __future__ import annotations

import numpy as np

from cdgtool.search.allocation import InProportion
from cdgtool.search.messages import Proposal
from cdgtool.search.strategy import Strategy


class Fixed(Strategy):
    allocation = InProportion

    def ask(self, count: int, rng: np.random.Generator) -> list[Proposal]:
        return [Proposal(self.space.default, "default")] * count

    def describe(self) -> str:
        return "the default template"
