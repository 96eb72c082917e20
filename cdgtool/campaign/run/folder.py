"""A campaign's folder: its default name, and taking it over for writing."""

from __future__ import annotations

import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from cdgtool.campaign.run.differences import design_differences, knob_differences, search_differences
from cdgtool.config.settings import Settings
from cdgtool.discovery.knobs import as_stored
from cdgtool.engine.protection import refuse_foreign_folder
from cdgtool.simulators.base import Status
from cdgtool.simulators.process import reap_orphans
from cdgtool.source.files import STORE
from cdgtool.store.contents import Contents
from cdgtool.store.lock import LOCK_NAME
from cdgtool.store.writer import Writer, open_writer
from coverage_models.errors import InputError

LISTED_DIFFERENCES = 12


def default_folder(settings: Settings) -> Path:
    """`NAME.cdg` in the current folder."""
    stem = re.sub(r"[^\w.+-]+", "-", settings.name).strip(".-")[:60]
    return Path(f"{stem or 'campaign'}.cdg")


@contextmanager
def open_campaign(
    settings: Settings,
    folder: Path,
    *,
    keep_search: bool = False,
    durable: bool = True,
    waiting: Callable[[], None] = lambda: None,
) -> Iterator[tuple[Writer, Contents]]:
    """The folder's writer and what its store holds, under today's settings. The caller commits.

    With `keep_search`, a campaign that is already there keeps its own `search` and `run` settings.
    """
    refuse_foreign_folder(folder, STORE, LOCK_NAME)
    with open_writer(folder, settings, durable=durable, waiting=waiting) as writer:
        reap_orphans(folder)
        contents = writer.read()
        stored = contents.settings
        if settings.discovery and stored.discovery:
            discovery, kept = as_stored(settings.discovery, settings.knobs, stored.discovery, stored.knobs)
            settings = replace(settings, discovery=discovery, knobs=kept)
        if keep_search:
            settings = replace(settings, search=stored.search, run=stored.run)
        knobs = knob_differences(stored, settings)
        differences = knobs + design_differences(stored, settings) + search_differences(stored, settings)
        own = [result for number, result in contents.results.items() if contents.planned[number].fingerprint is None]
        learnt = any(result.status is Status.PASSED for result in own)
        if learnt and differences:
            raise _refusal(folder, differences)
        if knobs and any(planned.fingerprint for planned in contents.planned.values()):
            raise _refusal(folder, knobs)
        if not learnt and (differences or contents.gave_up):
            writer.forget_own_simulations()
            if knobs:
                writer.clear("starters")
            writer.commit()
            _remove_run_folders(folder, [result.folder for result in own if result.folder])
            contents = writer.read()
        # The same knobs in another order are the same campaign, and the store keeps the first order.
        today = {knob.name: knob for knob in settings.knobs}
        contents.settings = (
            settings if knobs else replace(settings, knobs=tuple(today[one.name] for one in stored.knobs))
        )
        writer.set_settings(contents.settings)
        yield writer, contents


def _refusal(folder: Path, differences: list[str]) -> InputError:
    lines = differences[:LISTED_DIFFERENCES]
    if len(differences) > len(lines):
        lines.append(f"and {len(differences) - len(lines)} more differences")
    return InputError(
        "this folder holds a campaign with other settings, so it cannot be resumed:"
        + "".join(f"\n    {line}" for line in lines),
        f"undo the change, or run in a new folder with --out; add `--from {folder}` to start from this one's templates",
        folder,
    )


def _remove_run_folders(folder: Path, kept: list[str]) -> None:
    runs = folder.resolve() / "runs"
    for path in ((folder / name).resolve() for name in kept):
        if runs in path.parents:
            shutil.rmtree(path, ignore_errors=True)
