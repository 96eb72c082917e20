"""Fingerprints of a bench's source, to tell whether it was edited while a campaign was stopped."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

from cdgtool.config.settings import CommandSettings, Settings
from cdgtool.discovery.python.runtime.isolate import holds_no_source
from cdgtool.simulators.sharing import named_paths
from cdgtool.source.mirror import FOLDER
from cdgtool.store.schema import STORE_NAME

SOURCES = (".sv", ".svh", ".v", ".vh", ".svi", ".vhd", ".vhdl", ".e", ".py", ".c", ".cc", ".cpp", ".h", ".hpp")
SCRIPTS = (".sh", ".bash", ".csh", ".pl", ".tcl", ".do", ".f", ".mk", ".vvp")
BUILT = ("obj_dir", "sim_build", "csrc", "xsim.dir", "xcelium.d", ".daidir", "__pycache__")
WRITTEN = ("template.json", "__verFiles.dat")  # what marks an exported run, and Verilator's output
EXPORTED = b"// From the cdgtool campaign"
DISCOVERED = "the files under `discover`"
MOST_FOLDERS, MOST_FILES = 2000, 5000


def fingerprints(settings: Settings) -> dict[str, str]:
    """By path from `{root}`: the source files under it, and the scripts and programs that the commands name."""
    found = {DISCOVERED: settings.discovery.digest} if settings.discovery else {}
    if not isinstance(settings.simulator, CommandSettings) or settings.file is None:
        return found
    for file in islice(chain(_named(settings, settings.simulator), _sources(settings.root)), MOST_FILES):
        if digest := _digest(file):
            found[str(file.relative_to(settings.root) if file.is_relative_to(settings.root) else file)] = digest
    return found


def edited(before: Mapping[str, str], settings: Settings, now: Mapping[str, str]) -> list[str]:
    """A new file is no edit: builds leave many, and the bench uses one only after an edit elsewhere."""
    names = [name for name in before if name in now and now[name] != before[name]]
    removed = [name for name in before if name not in now and not os.path.lexists(settings.root / name)]
    if settings.discovery and DISCOVERED not in names:  # `knobs patch` changes files, and not what they do
        patched = {site.file for site in settings.discovery.sites}
        names = [name for name in names if name not in patched]
    files = [name for name in (*names, *removed) if name != DISCOVERED]
    return files or names


def _named(settings: Settings, simulator: CommandSettings) -> Iterator[Path]:
    settings = settings.with_mirror_in(None)
    for path in named_paths(f"{simulator.command} {simulator.build or ''}", settings):
        # A program that the campaign builds may differ each time, if only by a date.
        program = not simulator.build and os.access(path, os.X_OK) and path.is_relative_to(settings.root)
        if program or path.name.endswith(SOURCES + SCRIPTS):
            yield path


def _sources(root: Path) -> Iterator[Path]:
    for parent, folders, files in islice(os.walk(root), MOST_FOLDERS):
        if parent != str(root) and (holds_no_source(parent) or any(name.endswith(WRITTEN) for name in files)):
            folders.clear()
            continue
        own = (FOLDER, "runs", "replay") if STORE_NAME in files else ()
        folders[:] = sorted(name for name in folders if name[0] != "." and not name.endswith(BUILT) and name not in own)
        yield from (Path(parent, name) for name in sorted(files) if name.endswith(SOURCES))


def _digest(path: Path) -> str | None:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                if not file.peek(len(EXPORTED)).startswith(EXPORTED):
                    return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    return None
