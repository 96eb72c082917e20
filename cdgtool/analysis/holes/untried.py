"""What a campaign never tried. While there is any, a hole is no evidence that a bin cannot be reached."""

from __future__ import annotations

import numpy as np

from cdgtool.analysis.summary import passing_rows, undrawn_sites
from cdgtool.store.record import CampaignRecord
from cdgtool.templates.knobs import Choice, Flag, Range, Weights
from cdgtool.templates.space import Space


def untried(record: CampaignRecord) -> list[str]:
    """The options, as `knob=option`, that no passing simulation ran, and the knobs that had one value in all."""
    space, undrawn = Space(record.settings.knobs), set(undrawn_sites(record))
    templates = dict.fromkeys(record.simulations[row].packed for row in passing_rows(record))
    points = space.encode_values([template.values() for template in templates])
    most, least = points.max(axis=0, initial=0), points.min(axis=0, initial=1)
    found = []
    for knob, columns in space.blocks:
        if knob.name in undrawn:
            continue
        if isinstance(knob, Choice):
            found += [f"{knob.name}={knob.options[index]}" for index in np.flatnonzero(most[columns] == 0)]
        elif isinstance(knob, Flag):
            values = points[:, columns.start]
            found += [f"{knob.name}={value}" for value in (0, 1) if value not in values]
        elif (most[columns] <= least[columns]).all():
            found += [knob.name] if _can_vary(knob) else []
        elif isinstance(knob, Weights):
            never = (most[columns] == 0) & (np.array(knob.cap) > 0)
            found += [f"{knob.name}={knob.options[index]}" for index in np.flatnonzero(never)]
    return found


def _can_vary(knob: Weights | Range) -> bool:
    if isinstance(knob, Range):
        return knob.low < knob.high
    return sum(knob.floor) < knob.total < sum(knob.cap) and np.less(knob.floor, knob.cap).sum() > 1
