"""An answer that is kept for as long as the files and folders that were read for it stay the same."""

from __future__ import annotations

import os
import pickle
import sys
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from cdgtool.source import cache, files
from cdgtool.source.digests import file_digest

T = TypeVar("T")


@dataclass
class Reads:
    """What a process has read, as it was just before. The code that ran counts too."""

    texts: dict[str, str | None] = field(default_factory=dict)
    listings: dict[str, list[str]] = field(default_factory=dict)
    code: dict[str, str] = field(default_factory=dict)
    _is_on: bool = True

    @classmethod
    def watching(cls, folders: Iterable[Path]) -> Reads:
        """Python has no way to remove the hook, so this is for a process of its own."""
        reads = cls(listings={str(folder): _listing(folder) for folder in folders})
        sys.addaudithook(reads._note)
        return reads

    def finished(self) -> Reads:
        self._is_on = False
        code = {file for module in list(sys.modules.values()) if (file := getattr(module, "__file__", None))}
        self.code = {file: files.stamp(file) for file in code if "cdgtool" in file or "slang" in file}
        return self

    def still_hold(self) -> bool:
        return (
            all(files.stamp(file) == stamp for file, stamp in self.code.items())
            and all(file_digest(Path(file)) == digest for file, digest in self.texts.items())
            and all(_listing(Path(folder)) == names for folder, names in self.listings.items())
        )

    def _note(self, event: str, arguments: tuple[Any, ...]) -> None:
        if not self._is_on or event not in ("open", "os.scandir") or not isinstance(arguments[0], str | os.PathLike):
            return
        path, self._is_on = os.path.abspath(arguments[0]), False
        if event == "os.scandir" and path not in self.listings:
            self.listings[path] = _listing(Path(path))
        elif event == "open" and path not in self.texts and ".pyc" not in path and not path.startswith("/proc/"):
            self.texts[path] = file_digest(Path(path))
        self._is_on = True


def _listing(folder: Path) -> list[str]:
    """The sources in it, and the folders that hold some."""
    with suppress(OSError):
        return sorted(
            path.name
            for path in folder.iterdir()
            if path.suffix in files.SOURCES
            or (path.is_dir() and not files.holds_no_source(path) and any(files.files_under(path, files.SOURCES)))
        )
    return []


class Memory(Generic[T]):
    """In the user's own cache. Only a file that this user wrote is read back."""

    def __init__(self, question: object) -> None:
        self._name = f"{cache.short_digest((question, __file__))}.pickle"

    def recall(self) -> T | None:
        with suppress(Exception), (self._folder() / self._name).open("rb") as file:
            if os.fstat(file.fileno()).st_uid == os.getuid() and pickle.load(file).still_hold():
                answer: T = pickle.load(file)
                os.utime(file.name)
                return answer
        return None

    def keep(self, answer: T, reads: Reads) -> None:
        with suppress(OSError):
            folder = self._folder()
            folder.mkdir(exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
                pickle.dump(reads, file)
                pickle.dump(answer, file)
            os.replace(file.name, folder / self._name)
            for old in folder.iterdir():
                if time.time() - old.stat().st_mtime > cache.KEPT_DAYS * 86400:
                    old.unlink()

    @staticmethod
    def _folder() -> Path:
        return cache.cache_folder() / "discovered"
