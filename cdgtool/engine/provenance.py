"""What a campaign ran on: its sources' fingerprints, their git commit, and the identity of the build."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

from cdgtool.config.settings import CommandSettings, Settings
from cdgtool.simulators.sharing import named_paths
from cdgtool.source import files, git
from cdgtool.source.digests import file_digest, source_files

DISCOVERED = "the files under `discover`"
MOST_FILES = 5000


def provenance(settings: Settings, sources: Mapping[str, str]) -> dict[str, str | bool]:
    """After the build. Its identity is a digest of the `sources`' fingerprints, the build command and the files that
    the command names, such as the simulator's program: so it also follows RTL from outside the campaign's folder.
    """
    simulator = settings.simulator
    if not isinstance(simulator, CommandSettings) or settings.file is None:
        return {}
    digest = hashlib.sha256(json.dumps([simulator.build, sorted(sources.items())]).encode())
    for path in named_paths(simulator.command, settings):
        with suppress(OSError):
            if path.is_file() and (os.access(path, os.X_OK) or path.suffix in (".vvp", ".so")):
                with path.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
    found: dict[str, str | bool] = {}
    if commit := git.ask(settings.root, "rev-parse", "--verify", "HEAD"):
        found["commit"] = commit
        if (changes := git.ask(settings.root, "status", "--porcelain", "--untracked-files=no")) is not None:
            found["modified"] = bool(changes)
    return {**found, "build": digest.hexdigest()[:16]}


def fingerprints(settings: Settings) -> dict[str, str]:
    """By path from `{root}`: the source files under it, and the scripts and programs that the commands name."""
    found = {DISCOVERED: settings.discovery.digest} if settings.discovery else {}
    if not isinstance(settings.simulator, CommandSettings) or settings.file is None:
        return found
    for file in islice(chain(_named(settings, settings.simulator), source_files(settings.root)), MOST_FILES):
        if digest := file_digest(file):
            found[str(file.relative_to(settings.root) if file.is_relative_to(settings.root) else file)] = digest
    return found


def edited(before: Mapping[str, str], settings: Settings, now: Mapping[str, str]) -> list[str]:
    """A new file is no edit: builds leave many, and the bench uses one only after an edit elsewhere."""
    names = [name for name in before if name in now and now[name] != before[name]]
    removed = [name for name in before if name not in now and not os.path.lexists(settings.root / name)]
    if settings.discovery and DISCOVERED not in names:  # `knobs patch` changes files, and not what they do
        patched = {site.file for site in settings.discovery.sites}
        names = [name for name in names if name not in patched]
    changed = [name for name in (*names, *removed) if name != DISCOVERED]
    return changed or names


def _named(settings: Settings, simulator: CommandSettings) -> Iterator[Path]:
    settings = settings.with_mirror_in(None)
    for path in named_paths(f"{simulator.command} {simulator.build or ''}", settings):
        # A program that the campaign builds may differ each time, if only by a date.
        program = not simulator.build and os.access(path, os.X_OK) and path.is_relative_to(settings.root)
        if program or path.name.endswith((*files.SOURCES, *files.SCRIPTS, *files.FILE_LISTS, ".vvp")):
            yield path
