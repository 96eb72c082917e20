"""Keeping a running campaign true to a bench that has changed since it began."""

from __future__ import annotations

import numpy as np

from cdgtool.campaign.run.learner import Learner
from cdgtool.engine.progress import Notices
from cdgtool.source import digests as sources
from cdgtool.store.changes import change_notice
from cdgtool.store.contents import Contents
from cdgtool.store.stints import Stint, changes, event_mask, gone_events
from cdgtool.store.writer import Writer


def begin_stint(contents: Contents, writer: Writer) -> None:
    """The last one goes on if nothing passed in it."""
    stints, now = contents.stints, sources.fingerprints(contents.settings)
    if not stints or stints[-1].passed:
        first = max([*contents.planned, *(stint.first for stint in stints)], default=0) + 1
        stints.append(Stint(first))
    if len(stints) > 1:
        edited = sources.edited(contents.sources, contents.settings, now)
        stints[-1].edited = list(dict.fromkeys([*stints[-1].edited, *edited]))
    contents.events.register.edited = bool(stints[-1].edited)
    contents.sources = now
    writer.set_sources(now)
    writer.set_stints(stints[-1:])


class Rebuilds:
    def __init__(self, contents: Contents, learner: Learner, notices: Notices) -> None:
        self._stints, self._events = contents.stints, contents.events
        self._learner, self._notices = learner, notices
        self._gone = self._events_known = 0
        self._said: set[tuple[int, int]] = set()

    def reconcile(self) -> None:
        """Take from the search the credit for bins that are gone, or that now need more hits than they have."""
        events, history = self._events, self._learner.search.history
        size, tally = len(history.names), history.tally
        raised = events.at_least[:size] > tally.at_least
        tally.at_least[raised] = events.at_least[:size][raised]
        lost = raised & (tally.counts < tally.at_least)
        gone = gone_events(self._stints)
        if gone != self._gone or (gone and size != self._events_known):
            self._gone, self._events_known, selection = gone, size, self._learner.selection
            missing = event_mask(gone, size)
            history.target[:], history.excluded[:] = selection.classify(history.names)
            dropped = (events.stale(selection) | events.unnamed(selection, event_mask(gone, len(events))))[:size]
            history.target[dropped], history.excluded[dropped] = False, True
            lost |= missing
        lost_events = np.flatnonzero(lost)
        tally.covered_at[lost_events], history.claimed[lost_events] = 0, False
        for change in changes(self._stints):
            if change.first == self._stints[-1].first and (change.first, change.gone) not in self._said:
                self._said.add((change.first, change.gone))
                self._notices.say(change_notice(change, events.names))
