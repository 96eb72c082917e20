"""The user's files: those that the `discover` block names."""

from __future__ import annotations

import glob
import os
from collections.abc import Collection, Iterator
from pathlib import Path

from cdgtool.discovery.python.runtime.isolate import holds_no_source

SYSTEMVERILOG = (".sv", ".svh", ".v", ".vh", ".svi", ".svp", ".inc")
PYTHON = (".py",)


def expanded(root: Path, written: str) -> Path:
    """A path of the campaign file, with `~` and environment variables filled in."""
    return root / os.path.expanduser(os.path.expandvars(written.removeprefix("{root}/")))


def matching(root: Path, pattern: str, suffixes: Collection[str]) -> list[Path]:
    """The files that a path or a glob names. A folder stands for all its files with one of the suffixes."""
    literal = expanded(root, pattern)
    if literal.is_dir():
        return list(files_under(literal.resolve(), suffixes))
    if literal.is_file():
        return [literal.resolve()]
    hits = glob.glob(str(expanded(Path(), pattern)), root_dir=root, recursive=True)
    paths = [root / hit for hit in sorted(hits) if (root / hit).is_file()]
    strays = {
        folder
        for folder in {parent for path in paths for parent in path.parents} - {root, *root.parents}
        if holds_no_source(folder)
    }
    return [path.resolve() for path in paths if strays.isdisjoint(path.parents)]


def files_under(top: Path, suffixes: Collection[str]) -> Iterator[Path]:
    """In a fixed order, with links to files resolved, and without the folders that tools keep."""
    for folder, folders, files in os.walk(top):
        here = Path(folder)
        folders[:] = sorted(name for name in folders if not holds_no_source(here / name))
        named = (here / name for name in sorted(files) if os.path.splitext(name)[1] in suffixes)
        yield from (path.resolve() if path.is_symlink() else path for path in named if path.is_file())


def relative(path: Path, root: Path) -> str:
    return Path(os.path.relpath(path, root)).as_posix()
