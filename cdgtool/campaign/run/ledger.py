"""What a campaign records beyond any study: the order in which its search was told, and what its bench listed."""

from __future__ import annotations

import hashlib

import numpy as np

from cdgtool.engine import provenance
from cdgtool.engine.ledger import Ledger, Seeds
from cdgtool.simulators.base import Status
from cdgtool.store.codec import pack_hits, pack_listing
from cdgtool.store.contents import Contents, Planned, Result
from cdgtool.store.proofs import WHAT_IF
from cdgtool.store.segments import Segment
from cdgtool.store.writer import Writer
from coverage_models.coverage import Coverage
from coverage_models.errors import InputError
from coverage_models.hits import Hits
from coverage_models.limits import MAX_EVENTS

Finished = tuple[Planned, Result]


class CampaignLedger(Ledger):
    """Under the batch schedule, events get the numbers that they would get if simulations ended in order."""

    def __init__(self, writer: Writer, contents: Contents) -> None:
        settings, told = contents.settings, set(contents.told)
        super().__init__(writer, contents, Seeds(settings.search.seed), settings.cost_is_time)
        self.untold = {n: (contents.planned[n], result) for n, result in contents.results.items() if n not in told}
        self.drawn, self.segments = contents.drawn, contents.segments
        self.sources = provenance.fingerprints(settings)
        self._begin_segment(provenance.edited(contents.sources, settings, self.sources))
        self._sites = settings.discovery.names() if settings.discovery else frozenset()
        self._in_order = settings.run.schedule != "eager"
        self._listings = contents.listings
        self._last_listing: tuple[Coverage, str] | None = None
        self._waiting = {number for number, result in contents.results.items() if result.listing}
        self._inherited = frozenset(self._waiting)
        self._number_waiting_events()

    def undrawn(self) -> frozenset[str]:
        """The discovered knobs whose sites no simulation has reached, once there is one to go by."""
        return self._sites - self.drawn if self.drawn or self.spent > len(self.pending) else frozenset()

    def take_untold(self) -> list[Finished]:
        if len(self.events) > MAX_EVENTS:
            raise InputError(
                f"the simulations have listed {len(self.events):,} different events, and the limit is {MAX_EVENTS:,}",
                "check that bin names hold no seed or time, or write less coverage; then run with a new --out",
                self.writer.folder,
            )
        finished = [self.untold.pop(number) for number in sorted(self.untold)]
        self.writer.add_told([planned.number for planned, _ in finished])
        return finished

    def reopen_lost(self) -> None:
        """Have the next run launch them again, so that a farm's bad day costs no budget."""
        self.writer.drop_results([n for n, (_, result) in self.untold.items() if result.status is Status.LOST])

    def commit(self) -> None:
        self.writer.set_segments(self.segments[-2:])
        super().commit()

    def _begin_segment(self, edited: list[str]) -> None:
        """The last one goes on if nothing passed in it."""
        segments = self.segments
        if not segments or segments[-1].passed:
            segments.append(Segment(max([self.last_number, *(segment.first for segment in segments)]) + 1))
        if len(segments) > 1:
            segments[-1].edited = list(dict.fromkeys([*segments[-1].edited, *edited]))
        self.events.register.edited = bool(segments[-1].edited)
        self._unseen_edit = bool(edited)  # the stored sources are those that were last simulated
        if edited:  # causes from what-if runs have no digest of their own to go stale by
            self.writer.change("DELETE FROM causes WHERE method = ?", [(WHAT_IF,)])
        else:
            self.writer.set_sources(self.sources)

    def _first_unfinished(self) -> float:
        return next(iter(self.pending), np.inf) if self._in_order else np.inf

    def _record(self, result: Result, coverage: Coverage | None) -> Result:
        if self._unseen_edit:
            self._unseen_edit = False
            self.writer.set_sources(self.sources)
        if result.drawn and not result.drawn <= self.drawn:
            self.drawn |= result.drawn
            self.writer.set(drawn=" ".join(sorted(self.drawn)))
        result = result._replace(drawn=None)
        if result.status is Status.PASSED and coverage is not None:
            result = self._with_hits(result, self.events.rename(coverage))
        self.untold[result.number] = self.pending.pop(result.number), result
        self.writer.set_results([result])
        self._number_waiting_events()
        return result

    def _with_hits(self, result: Result, coverage: Coverage) -> Result:
        listing = None
        if result.number <= self._first_unfinished() or self.events.knows(coverage):
            hits = self._admit(result.number, coverage)
        else:
            listing = self._listing(coverage)
            self._waiting.add(result.number)
            events = np.flatnonzero(coverage.counts)
            hits = Hits(events, coverage.counts[events])
        return result._replace(listed=len(coverage.names), listing=listing, hits=pack_hits(hits))

    def _admit(self, number: int, coverage: Coverage) -> Hits:
        hits = self.events.admit(number, coverage)
        if number not in self._inherited:  # which ran on the bench as it was then
            self.segments[-1].note(self.events.last_listed(), not coverage.counts.all())
        elif len(self.segments) > 1:
            self.segments[-2].note(self.events.last_listed(), not coverage.counts.all())
        return hits

    def _listing(self, coverage: Coverage) -> str:
        if self._last_listing:
            last, key = self._last_listing
            if last.names == coverage.names and np.array_equal(last.at_least, coverage.at_least):
                return key
        blob = pack_listing(coverage.names, coverage.at_least)
        key = hashlib.sha256(blob).hexdigest()
        self._listings.blobs[key] = blob
        self.writer.add_listing(key, blob)
        self._last_listing = coverage, key
        return key

    def _number_waiting_events(self) -> None:
        before = self._first_unfinished()
        due = sorted(number for number in self._waiting if number < before)
        for number in due:
            planned, result = self.untold[number]
            hits = self._admit(number, self._listings.coverage(result))
            result = result._replace(listing=None, hits=pack_hits(hits))
            self.untold[number] = planned, result
            self.writer.set_results([result])
            self._waiting.remove(number)
        if due and not self._waiting:
            self._listings.blobs.clear()
            self._last_listing = None
            self.writer.clear("listings")
