"""One writer at a time.

A POSIX lock ends with its process, reaches the server on NFS, and unlike `flock` is not kept alive by a child that has
just been forked. Closing any descriptor of the file drops it, so a process never opens a lock file that it holds.
"""

from __future__ import annotations

import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from coverage_models.errors import InputError

LOCK_NAME = "writer.lock"
PATIENCE = 1.0  # a reader that asks whether there is a writer holds the lock for a moment
TAKEN = (BlockingIOError, PermissionError)  # POSIX allows either

_held: set[Path] = set()
_threads = threading.Lock()


@contextmanager
def writer_lock(folder: Path) -> Iterator[None]:
    path = folder.resolve() / LOCK_NAME
    with ExitStack() as stack:
        with _threads:
            if path in _held:
                raise _locked(folder, "this process")
            _held.add(path)
            stack.callback(_held.remove, path)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        file = stack.enter_context(open(descriptor, "r+b", buffering=0))
        _acquire(file, folder)
        # The name only improves a message, so a full disk may lose it.
        with suppress(OSError):
            file.truncate(0)
            file.write(f"process {os.getpid()} on {socket.gethostname()}".encode())
        yield


def has_writer(folder: Path) -> bool:
    path = folder.resolve() / LOCK_NAME
    with _threads, suppress(OSError):
        if path in _held:
            return True
        with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
            return not _try(file, fcntl.LOCK_SH)
    return False


def _acquire(file: BinaryIO, folder: Path) -> None:
    deadline = time.monotonic() + PATIENCE
    try:
        while not _try(file, fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                raise _locked(folder, file.read(200).decode("ascii", "replace"))
            time.sleep(0.02)
    except OSError as error:
        fix = "keep the campaign on a file system with locks, such as a local disk or NFS"
        raise InputError(f"the folder cannot be locked: {error.strerror}", fix, folder) from error


def _try(file: BinaryIO, kind: int) -> bool:
    try:
        fcntl.lockf(file, kind | fcntl.LOCK_NB)
    except TAKEN:
        return False
    return True


def _locked(folder: Path, holder: str) -> InputError:
    named = f" ({holder})" if holder and holder.isprintable() else ""
    return InputError(
        f"the campaign is locked: another cdgtool is already running in this folder{named}",
        "wait for it or stop it, or give another --out; `cdgtool campaign report` works meanwhile",
        folder,
    )
