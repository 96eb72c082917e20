"""The source files that discovery can see, and how they include and lend macros to each other."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from cdgtool.discovery.candidates import Remark
from cdgtool.discovery.reasons import General
from cdgtool.discovery.systemverilog.source import Source
from cdgtool.source import files

MOST_BYTES = 4 << 20  # of a file that was not named: a larger one is a netlist or a memory image


def is_uvm(path: Path) -> bool:
    """Whether the file is part of UVM's own source."""
    return path.name.startswith("uvm_") and any((top / "uvm_pkg.sv").exists() for top in path.parents[:4])


class Library:
    """`listed` are the files that the user named. `nearby` are the others under the root or beside those."""

    def __init__(
        self, root: Path, listed: Sequence[Path], include: Sequence[Path], texts: Mapping[Path, bytes] = {}
    ) -> None:
        self._texts = texts  # in place of the files' own
        self.unreadable: list[Remark] = []
        self.sources: dict[Path, Source] = {}
        self.listed = [path for path in listed if not is_uvm(path) and self._load(path)]
        inside = [path for path in self.listed if root in path.parents]
        outside = {path.parent for path in self.listed if root not in path.parents}
        self._own = {*([root] if inside else []), *outside}
        found = dict.fromkeys(path for top in sorted(self._own) for path in files.files_under(top, files.SYSTEMVERILOG))
        self.nearby = [
            path
            for path in found
            if path not in self.sources
            if not is_uvm(path) and path.stat().st_size <= MOST_BYTES and self._load(path, quietly=True)
        ]
        self.folders = [*(folder.resolve() for folder in include), root]
        self._by_name: dict[str, list[Path]] = defaultdict(list)
        self._definers: dict[str, list[Path]] = defaultdict(list)
        for path in (*self.listed, *self.nearby):
            self._by_name[path.name].append(path)
            for _, _, name in self.sources[path].defines:
                self._definers[name].append(path)
        self._choosers: dict[str, list[Path]] = {}
        self._is_listed = set(self.listed)
        self._is_own: dict[Path, bool] = {}
        self._included: dict[Path, list[tuple[str, Path]]] = {}

    def is_own(self, path: Path) -> bool:
        """Whether the file is the bench's, and so may be rewritten. A library on the include path is not."""
        if path not in self._is_own:
            self._is_own[path] = not self._own.isdisjoint(path.parents) and not is_uvm(path)
        return self._is_own[path]

    def uvm_package(self) -> Path | None:
        """UVM's own source, if an include folder holds it."""
        return next((path for folder in self.folders if os.path.isfile(path := folder / "uvm_pkg.sv")), None)

    def is_settled(self, macro: str) -> bool:
        """Whether the macro means the same in every build: it is defined once, and no +define can replace it."""
        if len(self._definers[macro]) != 1:
            return False
        source = self.sources[self._definers[macro][0]]
        return macro not in source.macros_tested or f"{macro}(" in source.code

    def is_defined_twice(self, macro: str) -> bool:
        return len(self._definers[macro]) > 1

    def users_of(self, macro: str) -> list[str]:
        """The macro, and those whose bodies lead to it."""
        bodies = [(name, one.code[start:end]) for one in self.sources.values() for start, end, name in one.defines]
        users = [macro]
        for used in users:
            users += dict.fromkeys(name for name, body in bodies if f"`{used}" in body and name not in users)
        return users

    def definer(self, macro: str, user: Path) -> Path | None:
        """Where one file chooses among several definitions by including one, it is that file."""
        paths = self._definers.get(macro, [])
        names = {path.name for path in paths}
        if len(names) > 1 and macro not in self._choosers:
            self._choosers[macro] = [
                path
                for path in (*self.listed, *self.nearby)
                if len(names.intersection(map(os.path.basename, self.sources[path].includes))) > 1
            ]
        return self._nearest(self._choosers.get(macro) or paths, user)

    def included(self, path: Path) -> list[tuple[str, Path]]:
        """Each included name that can be found, with its file."""
        if path not in self._included:
            found = ((name, self._resolve(name, path)) for name in self.sources[path].includes)
            self._included[path] = [(name, file) for name, file in found if file and self._load(file, quietly=True)]
        return self._included[path]

    def closure(self, paths: Iterable[Path]) -> list[Path]:
        """The files, and all that they include."""
        reached = list(dict.fromkeys(paths))
        seen = set(reached)
        for path in reached:
            more = dict.fromkeys(file for _, file in self.included(path) if file not in seen)
            seen.update(more)
            reached += more
        return reached

    def _resolve(self, name: str, user: Path) -> Path | None:
        if os.path.basename(name) == "uvm_pkg.sv":
            return None
        for folder in (user.parent, *self.folders):
            if os.path.isfile(folder / name):
                return (folder / name).resolve()
        # The build's own +incdir is not known, so a file of that name nearby is taken for it.
        tail = Path(*(part for part in Path(name).parts if part != "..")).parts
        return self._nearest(
            [path for path in self._by_name[Path(name).name] if path.parts[-len(tail) :] == tail], user
        )

    def _nearest(self, paths: list[Path], user: Path) -> Path | None:
        return max(
            paths, key=lambda path: (path in self._is_listed, len(os.path.commonpath([path, user]))), default=None
        )

    def _load(self, path: Path, quietly: bool = False) -> bool:
        try:
            if path not in self.sources:
                self.sources[path] = Source(path, self._texts.get(path))
        except OSError as error:
            if not quietly:
                self.unreadable.append(Remark(path, 1, General.UNREADABLE_FILE(cause=error.strerror), "file"))
            return False
        return True
