"""Taking a past regression into a campaign. Its coverage counts, and costs no budget."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from cdgtool.campaign.run.folder import open_campaign
from cdgtool.config.settings import Settings
from cdgtool.engine.progress import Notices
from cdgtool.simulators.base import Status
from cdgtool.store.codec import pack_hits
from cdgtool.store.contents import Planned, Result
from cdgtool.templates.knobs import Template
from coverage_models.coverage import Coverage

Run = tuple[Template, int, Coverage] | tuple[Template, int, Coverage, float]  # with its seed, and its cost


def import_runs(settings: Settings, folder: str | PathLike[str], runs: Iterable[Run]) -> int:
    """Add the runs that the campaign does not hold yet, and say how many. If `runs` raises, none is added."""
    with open_campaign(settings, Path(folder), keep_search=True) as (writer, contents):
        known = {planned.fingerprint for planned in contents.planned.values()}
        notices = Notices(contents.notices, writer, lambda notice: None)
        last = number = max(contents.planned, default=0)
        for template, seed, coverage, *rest in runs:
            fingerprint = _fingerprint(template, seed, coverage)
            if fingerprint in known:
                continue
            known.add(fingerprint)
            number += 1
            hits = pack_hits(contents.events.admit(number, coverage))
            writer.add_planned([Planned(number, template, seed, "imported", fingerprint=fingerprint)])
            cost = rest[0] if rest else None
            seconds = cost if cost and settings.cost_is_time else 0.0
            writer.set_results(
                [Result(number, Status.PASSED, seconds, listed=len(coverage.names), hits=hits, cost=cost)]
            )
            for notice in coverage.notices:
                notices.keep(notice)
        if number > last or not contents.planned:
            writer.set(status="interrupted", stop_reason="runs were imported, and the campaign has not run since")
        writer.save_events(contents.events)
        writer.commit()
        return number - last


def _fingerprint(template: Template, seed: int, coverage: Coverage) -> str:
    """Two tests may share their knobs and their seed, so the coverage is part of it."""
    digest = hashlib.sha256(json.dumps([template, seed, coverage.names], sort_keys=True).encode())
    digest.update(coverage.counts.astype("<i8").tobytes())
    return digest.hexdigest()[:32]
