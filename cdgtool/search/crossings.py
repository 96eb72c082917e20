"""Crossings: sets of tokens that get effects of their own.

A misaligned word needs knobs that neither `size=word` nor `offset=1` needs alone. There are too many sets to fit them
all, so the candidates are what two holes have in common.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cdgtool.search.sampling import draw

Crossings = NDArray[np.int64]  # a row of token columns for each, descending; a short one repeats its last
Bits = NDArray[np.uint64]  # rows of flags, one for each event

MOST_TOKENS = 12  # of a crossing
MOST_CROSSINGS = 384
MOST_HOLES, CANDIDATES = 512, 2048
LIKENESS = 2.0  # the log-odds that two holes are compared rise by up to this for each token that they share
LOAD = 0.2  # an event's crossings for each of its tokens, on average and at most, which bounds the time of a fit
EVIDENCE = 3.0  # events with hits, at which a crossing is half as promising as with many


def choose(
    names: sparse.csr_array, holes: NDArray[np.bool_], hit: NDArray[np.bool_], kept: Crossings, rng: np.random.Generator
) -> Crossings:
    """The sets in which holes gather most, among those with hits to learn from. The `kept` ones compete again."""
    if holes.sum() < 2:
        return kept
    sets = np.unique(np.vstack([kept, _in_common(names[draw(holes.astype(np.float64), MOST_HOLES, rng)], rng)]), axis=0)
    by_token = _by_token(names)
    members = _members(by_token, sets)
    sizes, missed, found = _count(members), _count(members & _packed(holes)), _count(members & _packed(hit))
    narrower = sizes < _count(by_token)[sets].min(axis=1)  # than each of its tokens, or it says nothing new
    promise = narrower * missed**2 / np.maximum(sizes, 1) * found / (found + EVIDENCE)
    best = np.argsort(-promise, kind="stable")[:MOST_CROSSINGS]
    return sets[best[(promise[best] > 0) & (np.cumsum(sizes[best]) <= LOAD * names.nnz)]]


def columns(names: sparse.csr_array, crossings: Crossings) -> sparse.csr_array:
    """A row per event, and a column per crossing."""
    members = _members(_by_token(names), crossings)
    crossing, word = members.nonzero()
    place, bit = np.unpackbits(members[crossing, word].view(np.uint8)).reshape(-1, 64).nonzero()
    ones = np.ones(len(place), np.float32)
    return sparse.csr_array((ones, (64 * word[place] + bit, crossing[place])), (names.shape[0], len(crossings)))


def _in_common(names: sparse.csr_array, rng: np.random.Generator) -> Crossings:
    """The tokens that random pairs of these events share. All events share the first token."""
    has = names.astype(np.bool_).astype(np.float32)
    shared = (has @ has.T).toarray()
    one = rng.integers(len(shared), size=CANDIDATES)
    odds = np.exp(LIKENESS * rng.random((CANDIDATES, 1)) * (shared[one] - shared[one, one, None]))
    odds[np.arange(CANDIDATES), one] = 0
    totals = odds.cumsum(axis=1)
    other = (totals >= totals[:, -1:] * rng.random((CANDIDATES, 1))).argmax(axis=1)
    common = sparse.csr_array(has[one].multiply(has[other]))
    common.sort_indices()
    places = common.indptr[1:, None] - 1 - np.arange(MOST_TOKENS)
    return common.indices[np.maximum(places, common.indptr[:-1, None])]


def _by_token(names: sparse.csr_array) -> Bits:
    events, tokens = names.tocoo().coords
    table = np.zeros((names.shape[1], 8 * -(-names.shape[0] // 64)), np.uint8)
    np.bitwise_or.at(table, (tokens, events >> 3), (128 >> (events & 7)).astype(np.uint8))
    return table.view(np.uint64)


def _packed(flags: NDArray[np.bool_]) -> Bits:
    return np.packbits(np.pad(flags, (0, -len(flags) % 64))).view(np.uint64)


def _members(by_token: Bits, crossings: Crossings) -> Bits:
    members = by_token[crossings[:, 0]]
    for tokens in crossings.T[1:]:
        members &= by_token[tokens]
    return members


def _count(bits: Bits) -> NDArray[np.float64]:
    return np.bitwise_count(bits).sum(axis=1, dtype=np.float64)
