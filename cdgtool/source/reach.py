"""What a build may reach from the campaign file's folder, and so what a mirror must hold."""

from __future__ import annotations

import os
import re
import stat
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from cdgtool.source import files
from cdgtool.source.files import is_installed, is_output, is_script


class Size(NamedTuple):
    files: int
    bytes: int


NAMED = Size(20_000, 1 << 30)  # a larger tree outside the root, such as a tool's installation, is linked and not copied
SPARE = Size(5_000, 1 << 28)  # for all the neighbours that no script names

_LEFT_OUT = (*files.VERSION_CONTROL, *files.CACHES)
_UPWARDS = re.compile(r"(?<![\w.])\.\.(?:[/\"', ]+\.\.)*(?![\w.])(?:[/\"', ]*?/([\w.+/-]+))?")
_PYTHON_UPWARDS = re.compile(r"(?:\.parent\b)+|\.parents\[(\d)\]|(?:(?:os\.path\.)?dirname\()+")
_QUOTED_UPWARDS = re.compile(r'"[^"\n]*\.\./[^"\n]*"')
_ASKS_GIT_FOR_TOP = re.compile(r"--show-(toplevel|cdup|superproject)|--git-dir|\bls-files\b")
_WORD = re.compile(r"[\w.+-]+")


@dataclass
class Reach:
    folders: set[Path] = field(default_factory=set)
    copies: set[Path] = field(default_factory=set)
    links: dict[Path, Path] = field(default_factory=dict)  # to the real path that each stands for
    built: set[Path] = field(default_factory=set)  # the folders that the user's own build wrote


def reach(root: Path, rewritten: Collection[Path], commands: Iterable[str], campaign: Path) -> Reach:
    """All of the root is copied, and so is each tree beside it that a script names by a `../` path.

    Where a script only climbs, as in `TOP = ..`, the entries there are copied if a script has their name. So are the
    others while there is room, since a wildcard or a tool may write to them. The rest are linked.
    """
    return _Survey(root, rewritten, campaign).run(commands)


class _Survey:
    def __init__(self, root: Path, rewritten: Collection[Path], campaign: Path) -> None:
        self._root, self._rewritten, self._campaign = root, rewritten, campaign
        self._needed = {parent for path in (root, *rewritten) for parent in path.parents}
        self._reach = Reach()
        self._whole: set[Path] = set()
        self._unread: set[Path] = set()
        self._named: set[Path] = set()  # by a `../` path
        self._words: set[str] = set()  # of the scripts read
        self._open: set[Path] = set()  # the folders that a script climbs to

    def run(self, commands: Iterable[str]) -> Reach:
        for command in commands:
            self._note(command, self._root)
        self._copy(self._root)
        for path in filter(Path.exists, self._rewritten):
            self._outside(path.parent)
            self._copy(path)
        while self._follow():
            pass
        self._copy_spare()
        for path in self._neighbours():
            self._outside(path, copy=False)
        self._reach.folders |= self._needed | self._open
        return self._reach

    def _copy_spare(self) -> None:
        """The smallest first."""
        paths = [path for path in self._neighbours() if not is_common(path.parent) and not is_installed(path)]
        room = SPARE
        for size, path in sorted((size, path) for path in paths if (size := measure(path, SPARE))):
            if size.files <= room.files and size.bytes <= room.bytes:
                room = Size(room.files - size.files, room.bytes - size.bytes)
                self._copy(path)

    def _follow(self) -> bool:
        """One step from the scripts read to the files that they name. False if it reached nothing new."""
        before = len(self._whole), len(self._unread)
        for path in sorted(filter(self._is_used, self._unread)):
            self._unread.remove(path)
            self._read(path)
        for path in sorted(self._named):
            above = [one for one in (path, *path.parents) if one not in self._root.parents and one not in self._needed]
            self._outside(above[-1] if above else self._root)
        for path in self._neighbours():
            if path.name in self._words and path.parent not in (Path(path.anchor), Path.home()):
                self._outside(path)
        return before != (len(self._whole), len(self._unread))

    def _is_used(self, script: Path) -> bool:
        """Outside the root, only a script that another names can bear on this build."""
        if self._root in script.parents or script in self._rewritten or script in self._named:
            return True
        is_makefile = script.name.lower() in ("makefile", "gnumakefile")
        return script.parent in self._named if is_makefile else script.name in self._words

    def _neighbours(self) -> list[Path]:
        """The entries, not yet placed, of the folders that a script climbs to."""
        holders = self._needed | self._open | {parent for path in self._whole for parent in path.parents}
        opened = [folder for folder in holders - self._whole if not self._open.isdisjoint([folder, *folder.parents])]
        return sorted(
            path
            for folder in opened
            for path in self._entries(folder)
            if path not in holders and path not in self._whole and path not in self._reach.links
        )

    def _outside(self, path: Path, copy: bool = True) -> None:
        if path in self._whole or path in self._reach.links:
            return
        if copy and path not in self._root.parents and not is_installed(path) and measure(path, NAMED, links=False):
            self._copy(path)
        elif path in self._needed:
            self._open.add(path)
        else:
            self._reach.links[path] = path

    def _copy(self, path: Path) -> None:
        if path in self._whole:
            return
        self._whole.add(path)
        self._reach.links.pop(path, None)
        if path.is_symlink():
            self._reach.links[path] = real = Path(os.path.realpath(path))
            if real in self._root.parents:  # as a script that climbs
                self._open.add(real)
            elif real.exists():
                self._outside(real)
        elif path.is_dir() and is_installed(path) and path not in self._needed:
            self._reach.links[path] = path
        elif path.is_dir():
            self._reach.folders.add(path)
            self._reach.built.update([path] if path not in self._needed and files.is_built(path) else [])
            for entry in self._entries(path):
                self._copy(entry)
        elif path.is_file() and os.access(path, os.R_OK):
            self._reach.copies.add(path)
            if is_script(path) or path.suffix in files.COMPILED:
                self._unread.add(path)

    def _entries(self, folder: Path) -> list[Path]:
        try:
            paths = [folder / name for name in os.listdir(folder) if name not in _LEFT_OUT]
        except OSError:
            return []
        return [
            path for path in paths if path != self._campaign and path.suffix not in files.WAVES and not is_output(path)
        ]

    def _read(self, path: Path) -> None:
        text = files.short_text(path)
        self._note(text if is_script(path) else " ".join(_QUOTED_UPWARDS.findall(text)), path.parent)
        for match in _PYTHON_UPWARDS.finditer(text if path.suffix == ".py" else ""):
            steps = int(match[1]) + 1 if match[1] else match[0].count("parent") + match[0].count("dirname")
            self._climb(path.parent, steps - 1)

    def _note(self, text: str, folder: Path) -> None:
        self._words.update(_WORD.findall(text))
        for steps, rest in {(m[0].removesuffix(m[1] or "").count(".."), m[1]) for m in _UPWARDS.finditer(text)}:
            if not rest:
                self._climb(folder, steps)
                continue
            # A file list's paths start where the tool runs, and a makefile's often at its own folder.
            for start in (folder, self._root):
                top = Path(os.path.normpath(start / ("../" * steps)))
                path = Path(os.path.normpath(top / rest))
                known = next(one for one in (path, *path.parents) if os.path.exists(one))
                self._named.update([known] if top in known.parents else [])
                self._open.update([known] if top in known.parents and known in self._needed else [])
        if _ASKS_GIT_FOR_TOP.search(text):
            tops = [folder for folder in (self._root, *self._root.parents) if (folder / ".git").exists()]
            self._open.update(tops[:1])

    def _climb(self, folder: Path, steps: int) -> None:
        self._open.update(folder.parents[steps - 1 : steps] if steps > 0 else ())


def is_common(folder: Path) -> bool:
    """Whether it holds much that has nothing to do with the project, as a home folder and /tmp do."""
    return Path.home().resolve().is_relative_to(folder) or bool(folder.stat().st_mode & stat.S_ISVTX)


def measure(top: Path, most: Size, *, links: bool = True) -> Size | None:
    """The size of a file or a tree, and of the trees that its `links` lead to. None if that is more than `most`."""
    count, size = 0 if os.path.isdir(top) else 1, _size(top) * os.path.isfile(top)
    for folder, names in files.walk(top, lambda folder: folder.name in _LEFT_OUT or is_output(folder), links=links):
        count += 1 + len(names)
        size += sum(_size(folder / name) for name in names if not name.endswith(files.WAVES))
        if count > most.files or size > most.bytes:
            return None
    return Size(count, size) if size <= most.bytes else None


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0
