"""The mirror: a copy of the user's tree in which rewritten files stand in for the originals, and the build in it.

Files are copied and not linked, since a build may write to any of them. Once anything that the build read has changed,
all that it made is removed, so that the next build cannot take an old product for up to date.
"""

from __future__ import annotations

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from cdgtool.source import files, git, inputs
from cdgtool.source.cache import Lease
from cdgtool.source.files import MIRROR_INDEX, stamp
from cdgtool.source.reach import Reach, is_common

FOLDER = "instrumented"
BUILD_LOG = "build.log"
LONG_AGO = 86_400  # seconds after 1970: the age that a product of the user's own build gets

_OWN = (MIRROR_INDEX, *Lease.FILES)
_LINK, _TEXT = "-> ", "sha256 "


def mirrored(path: Path, mirror: Path | None) -> Path:
    """A mirror repeats the whole absolute path, so that `../` leads to the same place in it."""
    return path if mirror is None else mirror / path.relative_to(path.anchor)


class Mirror:
    """What `folder` should hold of the `plan`, with `texts` in place of some files. The caller has the lease."""

    def __init__(self, folder: Path, root: Path, plan: Reach, texts: Mapping[Path, bytes]) -> None:
        self.folder, self._root, self._plan, self._texts = folder, root, plan, texts
        wanted = {path: found for path in plan.copies if (found := stamp(path))}
        wanted |= {path: _TEXT + hashlib.sha256(text).hexdigest() for path, text in texts.items()}
        wanted |= {path: _LINK + self._link_text(path, real) for path, real in plan.links.items()}
        self._folders = plan.folders | {parent for path in wanted for parent in path.parents}
        self._wanted = {path: what for path, what in wanted.items() if path not in self._folders}
        # For each original: what was put here, its stamp then, and its stamp after the build.
        self._placed: dict[Path, list[str]] = {}
        self._inputs: inputs.Inputs | None = None
        self._products: list[str] = []
        self._tells_reads = False
        with suppress(OSError, ValueError, KeyError, TypeError):
            # A mirror that has moved starts afresh: what was built in it may name the old place.
            if (index := json.loads((folder / MIRROR_INDEX).read_text()))["mirror"] == str(folder):
                self._inputs, self._products = index["inputs"] and inputs.Inputs(**index["inputs"]), index["products"]
                self._placed = {Path(path): row for path, row in index["files"].items()}

    def is_built(self, command: str, environment: Mapping[str, str]) -> bool:
        """Whether the last build here worked, and a new one would make the same."""
        if self._inputs is None or not self._inputs.still_hold(command, self._root, environment):
            return False
        changed, added = self._changed(), self._wanted.keys() - self._placed.keys()
        changed = [path for path in changed if not (self._was_overwritten(path) and self._is_product(path))]
        added = {path for path in added if not self._is_product(path)}
        links = [path for path in changed if self._placed[path][0].startswith(_LINK)]
        if links or any(self._wanted[path].startswith(_LINK) and self._copy(path).is_dir() for path in added):
            return False
        made = set(self._made())
        if not made.issuperset(self._products) or any(map(self._was_tampered_with, self._texts)):
            return False
        # What a simulation compiled for itself may have read anything.
        if made.difference(self._products) and not all(map(inputs.is_log, changed)):
            return False
        return not self._inputs.is_affected_by(changed, added)

    def is_current(self) -> bool:
        """Whether a simulation would read the same here without an `update`."""
        added = self._wanted.keys() - self._placed.keys()
        return all(map(inputs.is_log, self._changed())) and not any(path.suffix in files.SOURCES for path in added)

    def update(self) -> None:
        """Bring the files up to date that the build has no part in."""
        for path in self._changed():
            if not self._was_overwritten(path):
                self._remove(path)
        self._fill(keep_made=True)
        self._save()

    def clean(self) -> None:
        """Leave exactly today's files, and nothing that was built."""
        self._inputs, self._products = None, []
        self._save()
        edited = [path for path in self._changed() if not self._was_overwritten(path)]
        for path in [*edited, *(path for path, row in self._placed.items() if stamp(self._copy(path)) != row[1])]:
            self._remove(path)
        self._sweep(self.folder, Path(self._root.anchor))
        self._fill(keep_made=False)
        # A product of the user's own build may be newer than an edit that brought back an older file.
        for path in (*edited, *self._texts):
            if path in self._placed and not self._wanted[path].startswith(_LINK) and not self._is_product(path):
                os.utime(self._copy(path))
                self._placed[path][1:] = [stamp(self._copy(path))] * 2
        git.fence(self.folder)
        (self.folder / ".gitignore").write_text("*\n")  # it may lie in the user's repository
        for folder in self._folders:
            if folder != folder.parent and os.path.exists(folder / ".git"):
                git.borrow(folder, self._copy(folder))
        self._save()
        self._tells_reads = inputs.forget_reads(map(self._copy, self._files()), self.folder / ".gitignore")

    def note_build(self, command: str, environment: Mapping[str, str]) -> None:
        """After a `clean` and a build that worked. With no build, any file may have been compiled by a simulation."""
        is_known = self._tells_reads and bool(command)
        for path, row in self._placed.items():
            row[2] = stamp(self._copy(path))
        read = [
            path
            for path in self._files()
            if not is_known or inputs.was_read(self._copy(path)) or self._was_overwritten(path)
            if not self._is_product(path) or not self._was_overwritten(path)
        ]
        self._products = sorted(self._made())
        products = [self._copy(Path(path)) for path in self._products] + [
            self._copy(path) for path in self._placed if self._was_overwritten(path)
        ]
        self._inputs = inputs.survey(
            command,
            self._root,
            environment,
            read,
            is_known=is_known,
            links=self._linked(),
            products=products,
            mirror=self.folder,
        )
        self._save()

    def originals(self) -> dict[str, str]:
        """The stamp of each of the user's files that the mirror has a copy of, or a way to."""
        own = {str(path): stamp(path) for path in self._plan.copies if not inputs.is_log(path)}
        linked = [path for path in self._linked() if not is_common(path.parent) and not files.holds_no_source(path)]
        return own | inputs.stamps(linked)

    def _changed(self) -> list[Path]:
        """Of those that were placed. A file with a new time and the same bytes has not changed."""
        return [
            path for path, row in self._placed.items() if self._wanted.get(path) != row[0] and not self._is_same(path)
        ]

    def _is_same(self, path: Path) -> bool:
        was, now = self._placed[path][0], self._wanted.get(path, _LINK)
        if now.startswith((_LINK, _TEXT)) or was.startswith((_LINK, _TEXT)) or was.split()[::2] != now.split()[::2]:
            return False
        with suppress(OSError), path.open("rb") as original, self._copy(path).open("rb") as copy:
            if len({hashlib.file_digest(file, "sha256").digest() for file in (original, copy)}) == 1:
                self._placed[path][0] = now
                return True
        return False

    def _was_overwritten(self, path: Path) -> bool:
        return self._placed[path][1] != self._placed[path][2]

    def _was_tampered_with(self, path: Path) -> bool:
        return path not in self._placed or stamp(self._copy(path)) != self._placed[path][2]

    def _is_product(self, path: Path) -> bool:
        return path.suffix == ".vvp" or path.name == "simv" or not self._plan.built.isdisjoint(path.parents)

    def _files(self) -> list[Path]:
        return [path for path, row in self._placed.items() if not row[0].startswith(_LINK)]

    def _linked(self) -> list[Path]:
        return [path for path, real in self._plan.links.items() if path == real]

    def _made(self) -> Iterable[str]:
        """The files that were not placed here, by the paths that their originals would have."""
        for folder, names in files.walk(self.folder, lambda folder: folder.name in (".git", *files.CACHES)):
            original = self._root.anchor / folder.relative_to(self.folder)
            if folder != self.folder:
                yield from (str(original / name) for name in names if original / name not in self._placed)

    def _sweep(self, folder: Path, original: Path) -> None:
        for copy in folder.iterdir():
            path = original / copy.name
            if path in self._folders and copy.is_dir() and not copy.is_symlink():
                self._sweep(copy, path)
            elif path not in self._placed and not (folder == self.folder and copy.name in _OWN):
                _delete(copy)

    def _fill(self, keep_made: bool) -> None:
        for folder in sorted(self._folders):
            if (copy := self._copy(folder)).is_symlink() or copy.is_file():
                copy.unlink()
            copy.mkdir(exist_ok=True)
        for path, what in self._wanted.items():
            copy = self._copy(path)
            if (path in self._placed and os.path.lexists(copy)) or (keep_made and os.path.lexists(copy)):
                continue
            _delete(copy)
            with suppress(FileNotFoundError):  # a rewrite may add a file, and a scratch file may have gone
                if what.startswith(_LINK):
                    copy.symlink_to(what.removeprefix(_LINK))
                elif path in self._texts:
                    copy.write_bytes(self._texts[path])
                    shutil.copymode(path, copy)
                else:
                    shutil.copy2(path, copy)
                    if self._is_product(path):
                        os.utime(copy, (LONG_AGO, LONG_AGO))
            self._placed[path] = [what, stamp(copy), stamp(copy)]

    def _remove(self, path: Path) -> None:
        self._placed.pop(path, None)
        copy = self._copy(path)
        if os.path.realpath(copy.parent) == str(copy.parent):  # no link on the way leads out of the mirror
            _delete(copy)

    def _save(self) -> None:
        index = {
            "mirror": str(self.folder),
            "files": {str(path): row for path, row in self._placed.items()},
            "inputs": self._inputs and asdict(self._inputs),
            "products": self._products,
        }
        (self.folder / MIRROR_INDEX).write_text(json.dumps(index))

    def _copy(self, path: Path) -> Path:
        return mirrored(path, self.folder)

    def _link_text(self, path: Path, real: Path) -> str:
        """An original's own link leads to the mirror's version of its target."""
        return str(real) if real == path else os.path.relpath(self._copy(real), self._copy(path.parent))


def _delete(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        files.remove_tree(path)
    else:
        path.unlink(missing_ok=True)
