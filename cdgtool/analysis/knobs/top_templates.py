"""The templates that did the most for a campaign."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cdgtool.analysis.summary import covered, passing_rows
from cdgtool.store.record import CampaignRecord, Simulation
from cdgtool.store.templates import PackedTemplate, TemplateCodec

_RAREST = 1000  # events; commoner ones add next to nothing to a template's credit


@dataclass(frozen=True)
class TopTemplate:
    simulation: Simulation  # its first
    runs: int
    events: list[int]  # those proven for it, or else the rarely hit targets that it hit, the rarest first


def top_templates(record: CampaignRecord, count: int) -> list[TopTemplate]:
    """By the events proven for each; with no proofs, by the targets that each hit and few others did."""
    passing = [record.simulations[row] for row in passing_rows(record).tolist()]
    found = []
    for packed, events in _by_proofs(record, count) if record.claims else _by_rare_hits(record, count):
        runs = [simulation for simulation in passing if simulation.packed == packed]
        found.append(TopTemplate(runs[0], len(runs), events))
    return found


def _by_proofs(record: CampaignRecord, count: int) -> list[tuple[PackedTemplate, list[int]]]:
    codec = TemplateCodec(record.settings.knobs)
    proven: dict[PackedTemplate, list[int]] = {}
    for event, claim in record.claims.items():
        proven.setdefault(codec.checked(codec.pack(claim.template)), []).append(event)
    return sorted(proven.items(), key=lambda entry: -len(entry[1]))[:count]


def _by_rare_hits(record: CampaignRecord, count: int) -> Iterator[tuple[PackedTemplate, list[int]]]:
    hits = record.tally.hits
    events = np.flatnonzero(covered(record))
    events = events[np.argsort(hits[events], kind="stable")[:_RAREST]]
    rows, places = np.nonzero(record.flags.block(np.arange(record.flags.rows), events))
    credit = 1 / hits[events] ** 2
    for _ in range(count):
        if not credit.any():
            return
        packed = record.simulations[np.bincount(rows, credit[places]).argmax()].packed
        same = np.array([simulation.packed == packed for simulation in record.simulations])
        own = np.unique(places[same[rows]])
        yield packed, events[own[credit[own] >= credit[own].max() / 25]].tolist()
        credit[own] = 0
