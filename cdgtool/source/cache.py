"""Where the mirrors are kept: one for each campaign file, which all commands share, and who may change it when."""

from __future__ import annotations

import fcntl
import hashlib
import itertools
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from cdgtool.source.files import CACHE_MARK, MIRROR_INDEX

VARIABLE = "CDG_CACHE"
BESIDE = ".cdgtool-cache"  # in the campaign file's folder, which a farm's machines must see anyway
OWNER = "campaign-file"
KEPT_DAYS = 7  # after its last use, if its campaign file has gone


def cache_folder(farm_sees: Path | None = None) -> Path:
    """`CDG_CACHE`, or the first of the usual places that can be written to."""
    if chosen := os.environ.get(VARIABLE):
        return _made(Path(chosen).expanduser() / "cdgtool-builds")
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "cdgtool", "builds")
    for place in (*([farm_sees / BESIDE] if farm_sees else []), home):
        with suppress(OSError):
            if os.access(folder := _made(place), os.W_OK):
                return folder
    folder = Path(tempfile.gettempdir(), f"cdgtool-builds-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():
        raise PermissionError(f"{home} cannot be written to, and {folder} is another user's: set {VARIABLE}")
    return _made(folder)


def _made(folder: Path) -> Path:
    if not (folder / CACHE_MARK).exists():
        folder.mkdir(parents=True, exist_ok=True)
        (folder / CACHE_MARK).touch()
        (folder / "CACHEDIR.TAG").write_text("Signature: 8a477f597d28d172789f06886806bc55\n")
        (folder / ".gitignore").write_text("*\n")
    return folder.resolve()


def short_digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:16]


def mirrors_of(file: Path, cache: Path, relaxed: bool = False) -> Iterator[Path]:
    """The places for a campaign file's mirror. Those after the first serve while a running command holds that."""
    folder = cache / (short_digest(str(file)) + "-what-if" * relaxed)
    if not folder.exists():
        _sweep(cache)
    folder.mkdir(exist_ok=True)
    (folder / OWNER).write_bytes(os.fsencode(file))
    return (folder / str(number) for number in itertools.count(1))


def _sweep(cache: Path) -> None:
    for owner in cache.glob(f"*/{OWNER}"):
        with suppress(OSError):
            is_old = time.time() - owner.stat().st_mtime > KEPT_DAYS * 86400
            if is_old and not os.path.exists(owner.read_bytes()):
                leases = [Lease(index.parent) for index in owner.parent.glob(f"*/{MIRROR_INDEX}")]
                if all(lease.take_alone() for lease in leases):
                    shutil.rmtree(owner.parent, ignore_errors=True)
                for lease in leases:
                    lease.close()


class Lease:
    """Whoever looks at a mirror or builds in it has the turn. Whoever simulates in it is one of its users."""

    FILES = (".cdgtool-turn.lock", ".cdgtool-users.lock")

    def __init__(self, mirror: Path) -> None:
        mirror.mkdir(parents=True, exist_ok=True)
        (mirror / MIRROR_INDEX).touch()
        self._turn, self._users = ((mirror / name).open("a+b") for name in self.FILES)

    def wait_for_turn(self) -> None:
        _lock(self._turn.fileno(), fcntl.LOCK_EX)

    def take_alone(self) -> bool:
        """False if it has users."""
        return _lock(self._users.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)

    def use(self) -> None:
        """End the turn, and keep others from changing the mirror."""
        _lock(self._users.fileno(), fcntl.LOCK_SH)
        self._turn.close()

    def close(self) -> None:
        self._users.close()
        self._turn.close()


def _lock(descriptor: int, how: int) -> bool:
    try:
        fcntl.flock(descriptor, how)
    except BlockingIOError:
        return False
    except OSError:
        pass  # some network file systems have no locks
    return True
