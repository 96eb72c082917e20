"""What the simulations that two campaigns both ran say about a lost bin.

A search finds a hard bin under a few templates, so its rate over the whole campaign says little. But `--from` runs
those very simulations again. Their seeds may or may not mean what they did, since any edit can shift the random
stream, so there is one test for each case.
"""

from __future__ import annotations

from collections import Counter, defaultdict

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from cdgtool.analysis.summary import Indices, passing_rows
from cdgtool.store.record import CampaignRecord
from cdgtool.templates.space import Floats, Space

MOST_REPEATS = 1000
NEIGHBOURS = 8
CHUNK = 2048  # events unpacked at once


def log_chance_of_no_hit(hits: Floats, runs: Floats | float, again: Floats | float) -> Floats:
    """Fisher's exact test: that all the `hits` fall in the old `runs`, and none in those that ran `again`."""
    return gammaln(runs + 1) - gammaln(runs - hits + 1) - gammaln(runs + again + 1) + gammaln(runs + again - hits + 1)


class Repeats:
    """The old simulations that passed, and passed again with the same template and seed."""

    def __init__(self, old: CampaignRecord, new: CampaignRecord) -> None:
        self._old, self._new, self._passing = old, new, passing_rows(old)
        by_seed = {old.simulations[row].seed: row for row in self._passing.tolist()}
        self._pairs: dict[int, int] = {}  # the old row and the new
        for row in passing_rows(new).tolist():
            now, then = new.simulations[row], by_seed.get(new.simulations[row].seed)
            if then is not None and not now.imported and len(self._pairs) < MOST_REPEATS:
                before = old.simulations[then].template
                if all(before.get(name, value) == value for name, value in now.template.items()):
                    self._pairs[then] = row

    def by_seed(self, events: Indices) -> Floats:
        """For each of the old `events`, the chance that the repeats which had hit it differ by missing it alone.

        That happens by luck about as often as repeats differ at all, or as other seeds looked alike and missed it.
        """
        old, new, logs = self._old, self._new, np.zeros(len(events))
        if not self._pairs:
            return np.exp(logs)
        hit_now = {new.names[event] for event in np.flatnonzero(new.tally.hits)}
        numbers = {name: event for event, name in enumerate(new.names)}
        shared = np.array([name in hit_now for name in old.names]) & (old.tally.hits > 0)
        there = np.array([numbers[old.names[event]] for event in np.flatnonzero(shared)], np.int64)
        faithful = [
            a for a, b in self._pairs.items() if np.array_equal(old.flags.row(a)[shared], new.flags.row(b)[there])
        ]
        mask, alike = np.packbits(shared), defaultdict(list)
        looks = {
            row: (old.simulations[row].test, hash((old.flags.packed[row] & mask).tobytes()))
            for row in self._passing.tolist()
        }
        for row, look in looks.items():
            alike[look].append(row)
        runs = Counter(old.simulations[row].packed.text for row in looks)
        differing, lost = 1 - len(faithful) / len(self._pairs), ~shared[events]
        for row in faithful:
            template, twins = old.simulations[row].packed.text, np.array(alike[looks[row]])
            others = max(runs[template] - 1 + sum(old.simulations[twin].packed.text != template for twin in twins), 1)
            hit, chances = old.flags.row(row)[events], np.zeros(len(events))
            chances[hit & lost] = (~old.flags.block(twins, events[hit & lost])).sum(axis=0) / others
            # While no repeat differs, each of the others makes it less likely that the random stream has shifted.
            chances[~hit] = 1 if differing else len(twins) / (others + 1) if runs[template] > 1 else 1
            chances[~hit & ~lost] = 1
            logs += np.log(np.maximum(chances, max(differing, 1e-9)))
        repeated = old.flags.block(np.array(faithful, np.int64), events).any(axis=0)
        return np.where(repeated, np.exp(np.minimum(logs, 0)), 1)

    def by_template(self, events: Indices) -> Floats:
        """The chance that the templates which had hit each event miss it on any seeds, judged by their neighbours.

        They were chosen for having hit it, so their own hits are left out.
        """
        old, rows = self._old, self._passing
        if not self._pairs or len({old.simulations[row].packed.text for row in rows}) <= max(
            len(old.settings.tests), 1
        ):
            return np.ones(len(events))
        points = Space(old.settings.knobs).encode_values([old.simulations[row].packed.values() for row in rows])
        places, sizes = np.searchsorted(rows, list(self._pairs)), np.square(points).sum(axis=1)
        orders = (np.argsort(sizes - 2 * points @ points[place], kind="stable") for place in places)
        nearest = np.array(
            [order[order != place][:NEIGHBOURS].copy() for place, order in zip(places, orders, strict=True)]
        )
        used = np.union1d(places, nearest)
        repeated, columns = np.searchsorted(used, places), np.repeat(np.arange(len(places)), nearest.shape[1])
        entries = np.ones(nearest.size, np.float32), (np.searchsorted(used, nearest.ravel()), columns)
        near, logs = sparse.csr_array(entries, (len(used), len(places))), [np.zeros(0)]
        for start in range(0, len(events), CHUNK):
            flags = old.flags.block(rows[used], events[start : start + CHUNK])
            pooled = near @ flags[repeated].astype(np.float32) > 0
            pooled[repeated] &= ~flags[repeated]
            logs.append(log_chance_of_no_hit(*(one.sum(axis=0) for one in (pooled & flags, pooled, flags[repeated]))))
        return np.exp(np.minimum(np.concatenate(logs), 0))
