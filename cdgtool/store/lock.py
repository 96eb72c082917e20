"""One writer at a time. The kernel drops a `flock` when its process ends, and NFS passes it on to the server."""

from __future__ import annotations

import fcntl
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from coverage_models.errors import InputError

LOCK_NAME = "writer.lock"
PATIENCE = 1.0  # a reader that asks whether there is a writer holds the lock for a moment


@contextmanager
def writer_lock(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder / LOCK_NAME, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    with open(descriptor, "r+b", buffering=0) as file:
        _acquire(file, folder)
        # The name only improves a message, so a full disk may lose it.
        with suppress(OSError):
            file.truncate(0)
            file.write(f"process {os.getpid()} on {socket.gethostname()}".encode())
        yield


def _acquire(file: BinaryIO, folder: Path) -> None:
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        except BlockingIOError:
            if time.monotonic() > deadline:
                holder = file.read(200).decode("ascii", "replace")
                named = f" ({holder})" if holder and holder.isprintable() else ""
                raise InputError(
                    f"the campaign is locked: another cdgtool is already running in this folder{named}",
                    "wait for it or stop it, or give another --out; `cdgtool campaign report` works meanwhile",
                    folder,
                ) from None
            time.sleep(0.02)
        except OSError as error:
            fix = "keep the campaign on a file system with locks, such as a local disk or NFS"
            raise InputError(f"the folder cannot be locked: {error.strerror}", fix, folder) from error


def has_writer(folder: Path) -> bool:
    try:
        with open(os.open(folder / LOCK_NAME, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
