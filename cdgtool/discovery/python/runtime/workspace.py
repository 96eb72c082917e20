"""A simulation's private copy of the bench."""

import os
import re
import shutil
from typing import Dict, Iterator, List, NamedTuple, Optional, Sequence, Set, Tuple

PACKAGE = "cdgtool_knobs"
RESULTS = "results.xml"
# Folders beside the bench's own are copied while they are this small, and linked after that.
FOLDER_FILES, FOLDER_BYTES, ALL_FILES = 300, 32 << 20, 3000
_MOST_TEXT = 1 << 18  # of a file that is read for the folders that it names
_IMPORTS_BENCH_LIBRARY = re.compile(rb"\b(?:from|import) +(?:cocotb\w*|pyuvm|vsc|avl)\b")
_COMPILED = re.compile(r"Vtop.*|verilat\w+\.[od]|sim\.vvp")
_WORD = re.compile(r"\w+", re.ASCII)

Stamp = Tuple[int, int]


class Kinds(NamedTuple):
    """cdgtool's lists. This package must run without cdgtool, so it is handed them."""

    tool_folders: Sequence[str]  # the names of folders that a tool keeps
    tool_marks: Sequence[str]  # files that mark such a folder
    scripts: Sequence[str]  # suffixes
    compiled: Sequence[str]  # the suffixes of what a compiler reads

    def is_foreign(self, folder: str) -> bool:
        """Whether a simulation needs no copy of it."""
        if os.path.basename(folder) in (PACKAGE, *self.tool_folders) or folder.endswith(".cdg"):
            return True
        return any(os.path.exists(os.path.join(folder, mark)) for mark in self.tool_marks)


def holds(folder: str, path: str) -> bool:
    return (path + os.sep).startswith(folder.rstrip(os.sep) + os.sep)


def stamp(path: str) -> Stamp:
    status = os.lstat(path)
    return status.st_mtime_ns, status.st_size


class Copy:
    """`top` and what is under it, at `place`. The folder `bench` is copied whatever its size.

    With a `command`, a folder beside it that neither the command nor the bench's files name is linked.
    With `shared`, those compiled files are linked, and no other is taken.
    """

    def __init__(
        self, top: str, bench: str, place: str, kinds: Kinds, command: str = "", shared: Optional[Sequence[str]] = None
    ) -> None:
        self._top, self._bench, self._place, self._kinds, self._shared = top, bench, place, kinds, shared
        self._real_place = os.path.realpath(place)
        self._given: Dict[str, Stamp] = {}
        self._wanted = self._neighbours_to_copy(command)
        self._copy_folder(top, place, ())

    def of(self, path: str) -> str:
        return os.path.normpath(os.path.join(self._place, os.path.relpath(path, self._top)))

    def append_to_benches(self, text: str) -> None:
        """Add to the end of each Python file that uses cocotb, which moves no line."""
        for path in [path for path in self._given if path.endswith(".py") and not os.path.islink(path)]:
            with open(path, "rb") as file:
                source = file.read()
            if _IMPORTS_BENCH_LIBRARY.search(source):
                times = os.stat(path)
                os.unlink(path)  # it may be read-only
                with open(path, "wb") as file:
                    file.write(source + b"\n\n" + text.encode())
                os.chmod(path, times.st_mode)
                os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
                self._given[path] = stamp(path)

    def keep_written(self) -> List[str]:
        """Remove all that was given and is unchanged, and links to folders, by which a file would be found twice.

        Returns the files that are left.
        """
        written = []
        for folder, folders, files in os.walk(self._place, topdown=False):
            for path in (os.path.join(folder, name) for name in sorted(files + folders)):
                if os.path.islink(path) or os.path.isfile(path):
                    is_cache = os.path.basename(folder) == "__pycache__"
                    if self._given.get(path) == stamp(path) or is_cache or os.path.isdir(path):
                        os.unlink(path)
                    else:
                        written.append(path)
            if not os.listdir(folder):
                os.rmdir(folder)
        return written

    def _neighbours_to_copy(self, command: str) -> Set[str]:
        """Of the folders that lie beside the way from the top to the bench."""
        unread: List[str] = []
        folders: List[str] = []
        way = self._bench
        while way != self._top:
            for entry in _entries(os.path.dirname(way)):
                if entry.path != way:
                    (folders if entry.is_dir() else unread).append(entry.path)
            way = os.path.dirname(way)
        words = {"conftest", *_WORD.findall(command)}
        for path, _ in self._files(self._bench) if command and folders else ():
            words |= _words(path)

        def is_named(name: str) -> bool:
            return not command or words.issuperset(_WORD.findall(name))

        wanted: Set[str] = set()
        room = ALL_FILES
        while True:
            scripts = [path for path in unread if self._is_script(path) and is_named(_stem(path))] if command else []
            named = [folder for folder in folders if is_named(os.path.basename(folder))]
            if not (scripts or named):
                return wanted
            unread = [path for path in unread if self._is_script(path) and path not in scripts]
            words.update(*map(_words, scripts))
            for folder in named:
                folders.remove(folder)
                files = self._few_files(folder, min(FOLDER_FILES, room))
                if files is not None:
                    wanted.add(folder)
                    unread += files
                    room -= len(files)

    def _is_script(self, path: str) -> bool:
        return os.path.splitext(path)[1] in self._kinds.scripts or _stem(path).lower() == "makefile"

    def _few_files(self, folder: str, most: int) -> Optional[List[str]]:
        files, total = [], 0
        for path, size in self._files(folder):
            files.append(path)
            total += size
            if len(files) > most or total > FOLDER_BYTES:
                return None
        return files

    def _files(self, folder: str, depth: int = 0) -> Iterator[Tuple[str, int]]:
        """With their sizes."""
        if depth > 20 or (folder != self._bench and self._kinds.is_foreign(folder)):
            return
        for entry in _entries(folder):
            if entry.is_dir() and not holds(os.path.realpath(entry.path), self._real_place):
                yield from self._files(entry.path, depth + 1)
            elif entry.is_file() and not _COMPILED.fullmatch(entry.name):
                yield entry.path, entry.stat().st_size

    def _copy_folder(self, source: str, target: str, above: Tuple[str, ...]) -> None:
        os.mkdir(target)
        above += (os.path.realpath(source),)
        entries = sorted(os.scandir(source), key=lambda entry: entry.name)
        is_build = self._shared is not None and any(entry.name in ("Vtop.mk", "sim.vvp") for entry in entries)
        for entry in entries:
            path = os.path.join(target, entry.name)
            try:
                if entry.is_dir():
                    self._take_folder(entry.path, path, above)
                elif is_build and entry.path in (self._shared or ()):
                    self._link(entry.path, path)
                elif entry.is_file() and entry.name != RESULTS and not (is_build and is_compiled(entry.path)):
                    self._take_file(entry.path, path, entry.stat().st_size)
            except (PermissionError, FileNotFoundError):
                continue  # what cannot be read here cannot be read by the bench either

    def _link(self, source: str, target: str) -> None:
        os.symlink(source, target)
        self._given[target] = stamp(target)

    def _take_file(self, source: str, target: str, size: int) -> None:
        # A compiled file may be written again.
        if size > FOLDER_BYTES and not holds(self._bench, source) and not is_compiled(source):
            self._link(source, target)
        else:
            shutil.copy2(source, target)  # with its time, so that make builds nothing again
            self._given[target] = stamp(target)

    def _take_folder(self, source: str, target: str, above: Tuple[str, ...]) -> None:
        real = os.path.realpath(source)
        if holds(source, self._bench):
            self._copy_folder(source, target, above)
        elif os.path.basename(source) == "__pycache__":
            return
        elif self._kinds.is_foreign(source):
            self._link(source, target)
        elif holds(real, self._real_place):
            return  # where this simulation and its neighbours run
        elif real in above or not self._is_wanted(source):
            self._link(source, target)
        else:
            self._copy_folder(source, target, above)

    def _is_wanted(self, folder: str) -> bool:
        # A build folder is written to by every simulation, so it is never shared.
        if holds(self._bench, folder) or "sim_build" in os.path.relpath(folder, self._top):
            return True
        return folder in self._wanted or not holds(os.path.dirname(folder), self._bench)


def _entries(folder: str) -> "List[os.DirEntry[str]]":
    try:
        return sorted(os.scandir(folder), key=lambda entry: entry.name)
    except OSError:
        return []


def _stem(path: str) -> str:
    return os.path.splitext(os.path.basename(path))[0]


def _words(path: str) -> Set[str]:
    try:
        with open(path, "rb") as file:
            text = file.read(_MOST_TEXT)
    except OSError:
        return set()
    return set() if b"\0" in text else set(_WORD.findall(text.decode("latin-1")))


def is_compiled(path: str) -> bool:
    """Of a file in a build folder. The runner names Verilator's program after the top module."""
    folder, name = os.path.split(path)
    if _COMPILED.fullmatch(name):
        return True
    with open(path, "rb") as file:
        return "." not in name and file.read(4) == b"\x7fELF" and os.path.exists(os.path.join(folder, "Vtop.mk"))
