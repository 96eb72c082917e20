"""A campaign's search and the templates that run before it, kept in step with the store."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from cdgtool.campaign.run.ledger import CampaignLedger, Finished
from cdgtool.engine.progress import Notices
from cdgtool.search.driver import Search
from cdgtool.search.messages import Observation, Proposal
from cdgtool.search.strategy import StrategyFactory
from cdgtool.simulators.base import Status
from cdgtool.store.codec import unpack_hits
from cdgtool.store.contents import Contents, Planned, Result, Starter
from cdgtool.store.database import decoding
from cdgtool.store.events import selection_of
from cdgtool.store.proofs import Standing, standing
from cdgtool.store.segments import change_notice, changes, event_mask, gone_events
from cdgtool.store.writer import Writer
from cdgtool.templates.knobs import Template
from cdgtool.templates.testlist import TEST
from coverage_models.selection import matcher

CHUNK = 64  # simulations told at once: unpacked, each may take a megabyte
CHECKPOINT_SECONDS = 60.0  # under the eager schedule
EARLIER = "earlier"  # the origin of a starter
STARTERS_SHARE = 0.8  # of either budget


class Learner:
    def __init__(
        self, contents: Contents, strategy: StrategyFactory, writer: Writer, notices: Notices, durable: bool
    ) -> None:
        self._settings = settings = contents.settings
        self._events, self._segments, self.findings = contents.events, contents.segments, contents.findings
        self._writer, self._notices, self._durable = writer, notices, durable
        self.selection, self._rules = selection_of(settings), settings.rules
        self.search = self._restored(strategy)
        allocation = self.search.strategy.allocation
        self.allocation = allocation(self.search.history, settings.tests, self._rules, settings.search.seed)
        self.seconds = contents.search_seconds
        self.waived = self.aimless = np.zeros(0, np.bool_)  # targets that the search is not to see
        self._expected = np.zeros(0, np.int64)  # events that no file has listed
        self._saved_claims, self._checkpointed, self._targets_expected = 0, 0.0, False
        self._costs: list[float] = []  # of each row of the history
        self._gone = 0, 0  # the bins that are gone, and the number of events, when the search last learnt of them
        self._said: set[tuple[int, int]] = set()
        self._standing: tuple[object, Standing] | None = None
        writer.clear("claims")

    def describe(self) -> str:
        return "choosing tests" if self.allocation.alone else self.search.describe()

    def expect_targets(self) -> bool:
        """Number the targets that are named in full, once a file has listed any event. Says whether that was now."""
        if self._targets_expected or not self._events.listed_by.any():
            return False
        self._events.expect(self.selection.literal_targets)
        self._targets_expected = True
        return True

    def ask(self, count: int, pending: Sequence[Template], held: frozenset[str]) -> list[Proposal]:
        """Whatever the strategy proposes, the templates obey `when` and `require`."""
        history = self.search.history
        with self._timed():
            if self._settings.search.cost_budget is not None:
                history.cost_model.fit(history.points, np.array(self._costs))
            asked = self.allocation.ask(count, pending, held, partial(self.search.ask, held=held))
            return [replace(one, template=self._rules.legal(one.template)) for one in asked]

    def tell(self, finished: Sequence[Finished]) -> None:
        """`reconcile` follows, before the next `ask`."""
        self._take_back_targets()
        self._add_events()
        self._costs += [np.nan if one.cost is None or one.status is Status.LOST else one.cost for _, one in finished]
        for start in range(0, len(finished), CHUNK):
            with decoding(self._writer.path):
                observations = [self._observation(*one) for one in finished[start : start + CHUNK]]
            with self._timed():
                self.search.tell(observations)
        self._writer.add_claims(self.search.claims[self._saved_claims :])
        self._saved_claims = len(self.search.claims)

    def reconcile(self) -> None:
        """Take from the search the credit for bins that are gone or now need more hits, and the targets set aside."""
        self._take_back_targets()
        events, history = self._events, self.search.history
        size, tally = len(history.names), history.tally
        raised = events.at_least[:size] > tally.at_least
        tally.at_least[raised] = events.at_least[:size][raised]
        lost = raised & (tally.counts < tally.at_least)
        gone = gone_events(self._segments)
        if (gone or self._gone[0]) and (gone, size) != self._gone:
            self._gone, selection = (gone, size), self.selection
            history.target[:], history.excluded[:] = selection.classify(history.names)
            dropped = (events.stale(selection) | events.unnamed(selection, event_mask(gone, len(events))))[:size]
            history.target[dropped], history.excluded[dropped] = False, True
            lost |= event_mask(gone, size)
        tally.covered_at[lost], history.claimed[lost] = 0, False
        for change in changes(self._segments):
            if change.first == self._segments[-1].first and (change.first, change.gone) not in self._said:
                self._said.add((change.first, change.gone))
                self._notices.say(change_notice(change, events.names))
        self._set_targets_aside()

    def checkpoint(self, now: float = math.inf) -> None:
        """If one is due. Confirmation trials are in the state, and a claim is only sound if none is forgotten."""
        every_time = self._settings.run.schedule != "eager" or self._settings.goal.probability is not None
        if self._durable and (every_time or now - self._checkpointed >= CHECKPOINT_SECONDS):
            self._writer.set_state(self.search.state())
            self._checkpointed = now

    def _restored(self, strategy: StrategyFactory) -> Search:
        fresh = partial(Search, self._settings.knobs, self._settings.goal, strategy, self._settings.search.seed)
        search = fresh()
        try:
            if not (state := self._writer.read_state()) or search.restore(state):
                return search
        except (ValueError, KeyError):
            search = fresh()
        self._notices.say("the search's checkpoint cannot be used, so it learns anew from the simulations so far")
        return search

    def _set_targets_aside(self) -> None:
        history = self.search.history
        hit = history.tally.hits > 0
        basis = len(hit), int(hit.sum()), self.findings.design  # a first hit may void a proof
        if self._standing is None or self._standing[0] != basis:
            self._standing = basis, standing(self._settings, self.findings, history.names, hit)
        self.waived = history.target & self._standing[1].waived
        self.aimless = history.target & self._standing[1].aimless & ~self.waived
        history.target &= ~(self.waived | self.aimless)
        history.excluded |= self.waived

    def _take_back_targets(self) -> None:
        history, size = self.search.history, len(self.waived)
        history.target[:size] |= self.waived | self.aimless
        history.excluded[:size] &= ~self.waived
        self.waived = self.aimless = np.zeros(0, np.bool_)

    def _add_events(self) -> None:
        events, history = self._events, self.search.history
        start = len(history.names)
        if len(events) > start:
            names = events.names[start:]
            history.add_events(names, events.at_least[start:], *self.selection.classify(names))
            for pattern, worth in self._settings.coverage.priority.items():
                history.priority[start:][[*map(matcher([pattern]), names)]] = worth
        # An event that was only expected learns its `at_least` when a file first lists it.
        if arrived := self._expected[events.listed_by[self._expected] > 0].tolist():
            history.tally.at_least[arrived] = events.at_least[arrived]
            names = [events.names[event] for event in arrived]
            history.target[arrived], history.excluded[arrived] = self.selection.classify(names)
        if arrived or len(events) > start:
            stale = events.stale(self.selection)
            history.target[stale], history.excluded[stale] = False, True
        self._expected = np.flatnonzero(events.listed_by == 0)

    def _observation(self, planned: Planned, result: Result) -> Observation:
        hits = unpack_hits(result.hits)
        whole, part = divmod(len(self._events), 8)
        if np.unpackbits(hits.bits[whole:])[part:].any() or (hits.leading.counts < 1).any():
            raise ValueError(f"simulation {planned.number} has hits that cannot be")
        proposal = Proposal(planned.template, planned.origin, planned.trial)
        return Observation(planned.number, proposal, hits, result.status is Status.PASSED, result.status is Status.LOST)

    @contextmanager
    def _timed(self) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds += time.perf_counter() - start


class Starters:
    """They are stored, so that a resumed campaign goes on with them. A fifth of the budget is left to the search."""

    def __init__(self, contents: Contents, ledger: CampaignLedger) -> None:
        self._settings, self._ledger, self._starters = contents.settings, ledger, contents.starters
        self._taken = sum(planned.origin == EARLIER for planned in contents.planned.values())

    def add(self, offered: Sequence[Starter]) -> None:
        new = [starter for starter in offered if starter not in self._starters]
        self._ledger.writer.add_starters(new)
        self._starters += new
        self._ledger.reserved_seeds = frozenset(starter.seed for starter in self._starters)
        budget, untried = self._settings.search.budget, {test.name for test in self._settings.tests}
        spare = budget - len(untried)  # each listed test is owed a run
        del self._starters[math.ceil(STARTERS_SHARE * budget) :]
        for place, starter in enumerate(self._starters):
            test = str(starter.template.get(TEST))
            if test not in untried and (spare := spare - 1) < 0:
                del self._starters[place:]
            untried.discard(test)

    def take(self, count: int, spent: float) -> list[Proposal]:
        search = self._settings.search
        taken = self._starters[self._taken : self._taken + count]
        if not taken or (search.cost_budget is not None and spent >= STARTERS_SHARE * search.cost_budget):
            return []
        self._taken, rules = self._taken + len(taken), self._settings.rules
        return [Proposal(rules.legal(template), EARLIER, seed=seed) for template, seed in taken]
