"""Each simulation's seed, from the campaign's seed and the simulation's number."""

from __future__ import annotations

import hashlib
import struct

MASK = 2**31 - 1


class Seeds:
    """A keyed permutation of 1 .. 2^31-1, so no seed repeats and neighbouring numbers get unrelated seeds."""

    def __init__(self, campaign_seed: int) -> None:
        self._keys = [key & MASK for key in struct.unpack("<3I", hashlib.shake_128(b"%d" % campaign_seed).digest(12))]

    def __getitem__(self, number: int) -> int:
        # Each step permutes all 31-bit numbers; stepping on from 0 takes it out of the permutation.
        return self._shuffle(number) or self._shuffle(0)

    def _shuffle(self, value: int) -> int:
        for key in self._keys:
            value = (value ^ key) * 0x5851F42D & MASK
            value ^= value >> 15
        return value
