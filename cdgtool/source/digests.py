"""Fingerprints of a bench's source, to tell whether it was edited while a campaign was stopped."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from cdgtool.source import files

EXPORTED = b"// From the cdgtool campaign"
MOST_FOLDERS = 2000


def source_files(root: Path) -> Iterator[Path]:
    """Without hidden folders, and the run folders that `template.json` marks."""

    def skip(folder: Path) -> bool:
        return folder.name[0] == "." or files.holds_no_source(folder) or (folder / "template.json").exists()

    for folder, names in islice(files.walk(root, skip), MOST_FOLDERS):
        yield from (folder / name for name in names if name.endswith(files.SOURCES))


def file_digest(path: Path) -> str | None:
    """None for what cannot be read, and for an export."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                if not file.peek(len(EXPORTED)).startswith(EXPORTED):
                    return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    return None
