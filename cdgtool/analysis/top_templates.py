"""The templates that did the most for a campaign."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from cdgtool.analysis.summary import covered, passing_rows
from cdgtool.store.record import CampaignRecord, Simulation

_RAREST = 2000  # events; commoner ones add next to nothing to a template's credit


@dataclass(frozen=True)
class TopTemplate:
    simulation: Simulation  # its first
    runs: int
    events: list[int]  # those proven for it, or else the rarely hit targets that it hit, the rarest first


def top_templates(record: CampaignRecord, count: int) -> list[TopTemplate]:
    """By the events proven for each; with no proofs, by the targets that each hit and few others did."""
    rows_of: dict[str, list[int]] = {}
    for row in passing_rows(record).tolist():
        rows_of.setdefault(repr(record.simulations[row].template), []).append(row)
    if record.claims:
        keys = {event: repr(claim.template) for event, claim in record.claims.items()}
        chosen = {key: [e for e in keys if keys[e] == key] for key, _ in Counter(keys.values()).most_common(count)}
    else:
        chosen = _by_rare_hits(record, rows_of, count)
    return [
        TopTemplate(record.simulations[rows_of[key][0]], len(rows_of[key]), events) for key, events in chosen.items()
    ]


def _by_rare_hits(record: CampaignRecord, rows_of: dict[str, list[int]], count: int) -> dict[str, list[int]]:
    hits = record.tally.hits
    events = np.flatnonzero(covered(record))
    events = events[np.argsort(hits[events], kind="stable")[:_RAREST]]
    flags = record.flags.block(np.arange(record.flags.rows), events)
    reached = np.array([flags[rows].any(axis=0) for rows in rows_of.values()]).reshape(len(rows_of), len(events))
    keys, credit, chosen = list(rows_of), 1 / hits[events].astype(np.float32) ** 2, {}
    while len(chosen) < count and (gains := np.einsum("te,e->t", reached, credit)).any():
        own = reached[gains.argmax()] & (credit > 0)
        chosen[keys[gains.argmax()]] = events[own & (credit >= credit[own].max() / 25)].tolist()
        credit[own] = 0
    return chosen
