"""A simulation's way through the store: planned, finished, and told to the search."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from cdgtool.engine.seeds import MASK, Seeds
from cdgtool.search.messages import Proposal
from cdgtool.simulators.base import Job, Outcome, Status
from cdgtool.store.codec import pack_hits, pack_listing
from cdgtool.store.contents import Contents, Planned, Result
from cdgtool.store.writer import Writer
from coverage_models.coverage import Coverage
from coverage_models.errors import InputError
from coverage_models.hits import Hits
from coverage_models.limits import MAX_EVENTS

Finished = tuple[Planned, Result]

SEED_STRIDE = 1_327_217_885  # 2^31 over the golden ratio: its multiples stay far from the numbers in use


class Ledger:
    """With `in_order`, events get the numbers that they would get if simulations ended in the order of theirs."""

    def __init__(self, writer: Writer, contents: Contents, in_order: bool) -> None:
        self.events = contents.events
        self.pending = {number: one for number, one in contents.planned.items() if number not in contents.results}
        told = set(contents.told)
        self.untold = {n: (contents.planned[n], result) for n, result in contents.results.items() if n not in told}
        self.last_number = max(contents.planned, default=0)
        self.spent = sum(one.fingerprint is None for one in contents.planned.values())
        self.drawn = contents.drawn
        self._sites = contents.settings.discovery.names() if contents.settings.discovery else frozenset()
        self.stints = contents.stints
        self._writer = writer
        self._in_order = in_order
        self._cost_is_time = contents.settings.cost_is_time
        self._folder = writer.path.parent.resolve()
        self._seeds = Seeds(contents.settings.search.seed)
        self.reserved_seeds: frozenset[int | None] = frozenset()  # those that starters bring
        self._listings = contents.listings
        self._last_listing: tuple[Coverage, str] | None = None
        self._waiting = {number for number, result in contents.results.items() if result.listing}
        self._inherited = frozenset(self._waiting)
        self._number_waiting_events(self._first_unfinished())

    def plan(self, proposals: Sequence[Proposal], seeds: Sequence[int | None] = ()) -> list[Planned]:
        """The first proposals may have `seeds` of their own."""
        planned = [
            Planned(
                number,
                one.template,
                self._fresh_seed(number),
                one.origin,
                None if one.trial is None else int(one.trial),
            )
            for number, one in enumerate(proposals, self.last_number + 1)
        ]
        for place, seed in enumerate(seeds):
            if seed is not None:
                planned[place] = planned[place]._replace(seed=seed)
        self.last_number += len(planned)
        self.spent += len(planned)
        self.pending.update((one.number, one) for one in planned)
        self._writer.add_planned(planned)
        return planned

    def finish(self, collected: Iterable[tuple[Job, Outcome]]) -> list[Result]:
        results = []
        for job, outcome in sorted(collected, key=lambda pair: pair[0].number):
            cost = outcome.seconds if self._cost_is_time else outcome.cost
            result = self._result(job.number, outcome)._replace(cost=cost)
            self.untold[job.number] = self.pending.pop(job.number), result
            self._writer.set_results([result])
            if not outcome.drawn <= self.drawn:
                self.drawn |= outcome.drawn
                self._writer.set(drawn=" ".join(sorted(self.drawn)))
            self._number_waiting_events(self._first_unfinished())
            results.append(result)
        return results

    def undrawn(self) -> frozenset[str]:
        """The discovered knobs whose sites no simulation has reached, once there is one to go by."""
        return self._sites - self.drawn if self.drawn or self.spent > len(self.pending) else frozenset()

    def take_untold(self) -> list[Finished]:
        if len(self.events) > MAX_EVENTS:
            raise InputError(
                f"the simulations have listed {len(self.events):,} different events, and the limit is {MAX_EVENTS:,}",
                "check that bin names hold no seed or time, or write less coverage; then run with a new --out",
                self._folder,
            )
        finished = [self.untold.pop(number) for number in sorted(self.untold)]
        self._writer.add_told([planned.number for planned, _ in finished])
        return finished

    def reopen_lost(self) -> None:
        """Have the next run launch them again, so that a farm's bad day costs no budget."""
        self._writer.drop_results([n for n, (_, result) in self.untold.items() if result.status is Status.LOST])

    def commit(self) -> None:
        self._writer.save_events(self.events)
        self._writer.set_stints(self.stints[-2:])
        self._writer.commit()

    def _fresh_seed(self, number: int) -> int:
        """The same run twice would count as two hits."""
        while self._seeds[number] in self.reserved_seeds:
            number = (number + SEED_STRIDE) & MASK
        return self._seeds[number]

    def _first_unfinished(self) -> float:
        return next(iter(self.pending), np.inf) if self._in_order else np.inf

    def _result(self, number: int, outcome: Outcome) -> Result:
        coverage = outcome.coverage
        folder = outcome.folder and self._relative(Path(outcome.folder))
        if outcome.status is not Status.PASSED or coverage is None:
            details = outcome.error, outcome.log_tail, outcome.command, folder
            return Result(number, outcome.status, outcome.seconds, *details)
        listing, coverage = None, self.events.rename(coverage)
        if number <= self._first_unfinished() or self.events.knows(coverage):
            hits = self._admit(number, coverage)
        else:
            listing = self._listing(coverage)
            self._waiting.add(number)
            events = np.flatnonzero(coverage.counts)
            hits = Hits(events, coverage.counts[events])
        listed = len(coverage.names)
        return Result(number, outcome.status, outcome.seconds, "", "", "", folder, listed, listing, pack_hits(hits))

    def _relative(self, run_folder: Path) -> str:
        path = run_folder.resolve()
        return str(path.relative_to(self._folder) if path.is_relative_to(self._folder) else path)

    def _admit(self, number: int, coverage: Coverage) -> Hits:
        hits = self.events.admit(number, coverage)
        if number not in self._inherited:  # which ran on the bench as it was then
            self.stints[-1].note(self.events.last_listed(), not coverage.counts.all())
        elif len(self.stints) > 1:
            self.stints[-2].note(self.events.last_listed(), not coverage.counts.all())
        return hits

    def _listing(self, coverage: Coverage) -> str:
        if self._last_listing:
            last, key = self._last_listing
            if last.names == coverage.names and np.array_equal(last.at_least, coverage.at_least):
                return key
        blob = pack_listing(coverage.names, coverage.at_least)
        key = hashlib.sha256(blob).hexdigest()
        self._listings.blobs[key] = blob
        self._writer.add_listing(key, blob)
        self._last_listing = coverage, key
        return key

    def _number_waiting_events(self, before: float) -> None:
        due = sorted(number for number in self._waiting if number < before)
        for number in due:
            planned, result = self.untold[number]
            hits = self._admit(number, self._listings.coverage(result))
            result = result._replace(listing=None, hits=pack_hits(hits))
            self.untold[number] = planned, result
            self._writer.set_results([result])
            self._waiting.remove(number)
        if due and not self._waiting:
            self._listings.blobs.clear()
            self._last_listing = None
            self._writer.clear("listings")
