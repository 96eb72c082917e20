"""Coverage in the form in which a worker sends it: compressed, and without names that the client already has."""

from __future__ import annotations

import hashlib
import json
import threading
import zlib
from collections.abc import Container, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coverage_models.coverage import Coverage

REMEMBERED = 8  # lists of names; a file that lists only the bins it hit has a new one each time

Names = tuple[str, ...]


@dataclass(frozen=True)
class PackedCoverage:
    digest: bytes  # of the names
    names: bytes | None
    counts: bytes
    at_least: bytes
    format: str
    notices: tuple[str, ...]


class Packer:
    """A worker's side. Readers hand out the same names object again, so it is encoded once."""

    def __init__(self) -> None:
        self._last: tuple[Names | None, bytes, bytes] = (None, b"", b"")

    def pack(self, coverage: Coverage, known: Container[bytes]) -> PackedCoverage:
        names, digest, packed = self._last
        if names is not coverage.names:
            text = json.dumps(coverage.names).encode()
            digest, packed = hashlib.sha256(text).digest(), zlib.compress(text, 1)
            self._last = (coverage.names, digest, packed)
        counts, at_least = _pack(coverage.counts), _pack(coverage.at_least)
        sent = None if digest in known else packed
        return PackedCoverage(digest, sent, counts, at_least, coverage.format, coverage.notices)


class Unpacker:
    """The client's side. Equal names come out as one object."""

    def __init__(self) -> None:
        self._names: dict[bytes, Names] = {}
        self._lock = threading.Lock()

    def known(self) -> Mapping[bytes, Names]:
        """The names that a worker need not send. Give the same mapping to `unpack`."""
        with self._lock:
            return dict(self._names)

    def unpack(self, packed: PackedCoverage, known: Mapping[bytes, Names]) -> Coverage:
        with self._lock:
            names = self._names.pop(packed.digest, None)
            if names is None:
                names = (
                    known[packed.digest] if packed.names is None else tuple(json.loads(zlib.decompress(packed.names)))
                )
            self._names[packed.digest] = names
            if len(self._names) > REMEMBERED:
                del self._names[next(iter(self._names))]
        return Coverage(names, _unpack(packed.counts), _unpack(packed.at_least), packed.format, packed.notices)


def _pack(numbers: NDArray[np.int64]) -> bytes:
    # Byte planes: the high bytes of small numbers become long runs of zeros.
    return zlib.compress(numbers.astype("<i8").view(np.uint8).reshape(-1, 8).T.tobytes(), 1)


def _unpack(data: bytes) -> NDArray[np.int64]:
    return np.frombuffer(zlib.decompress(data), np.uint8).reshape(8, -1).T.copy().view("<i8").ravel()
