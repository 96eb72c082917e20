"""Cross coverage: one event for each combination of some attributes' values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray


class Cross:
    """A *sample* holds, for each attribute in order, the index of its value. The last attribute counts fastest."""

    def __init__(self, name: str, attributes: Mapping[str, Sequence[str]]) -> None:
        self.name = name
        self.attributes = dict(attributes)
        shape = [len(values) for values in attributes.values()]
        self.size = int(np.prod(shape))
        self._strides = self.size // np.cumprod(shape)

    def index(self, samples: NDArray[np.integer]) -> NDArray[np.int64]:
        """The number, below `size`, of each sample along the last axis."""
        return samples @ self._strides

    def names(self, samples: NDArray[np.integer]) -> tuple[str, ...]:
        """Event names such as `cross.kind=load.stalled=1`, one per row."""
        labels = [[f".{attribute}={value}" for value in values] for attribute, values in self.attributes.items()]
        return tuple(
            self.name + "".join(label[value] for label, value in zip(labels, sample, strict=True))
            for sample in samples.tolist()
        )
