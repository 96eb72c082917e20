"""The rewrite as a diff."""

from __future__ import annotations

import difflib
import os
import re
from pathlib import Path
from typing import Protocol


class Rewrite(Protocol):
    @property
    def originals(self) -> dict[Path, bytes]: ...

    @property
    def rewritten(self) -> dict[Path, bytes]: ...


def patch(found: Rewrite, root: Path) -> bytes:
    """What turns the files as they are now into the instrumented ones. Bytes, so that any encoding and CRLF survive."""
    top, diffs = patch_folder(found, root), []
    for path, wanted in sorted((found.originals | found.rewritten).items()):
        if (now := path.read_bytes() if path.exists() else None) != wanted:
            diffs.append(_diff(os.fsencode(os.path.relpath(path, top)), now, wanted))
    return b"".join(diffs)


def patch_folder(found: Rewrite, root: Path) -> Path:
    """Where the diff applies. `git apply` takes no `../`, so this holds the root and every rewritten file."""
    return Path(os.path.commonpath([root, *found.rewritten]))


def _diff(name: bytes, old: bytes | None, new: bytes) -> bytes:
    name += b"\t" if b" " in name else b""
    before = b"/dev/null" if old is None else b"a/" + name
    lines = difflib.diff_bytes(difflib.unified_diff, _lines(old or b""), _lines(new), before, b"b/" + name)
    return b"".join(line if line.endswith(b"\n") else line + b"\n\\ No newline at end of file\n" for line in lines)


def _lines(text: bytes) -> list[bytes]:
    return re.findall(rb"[^\n]*\n|[^\n]+", text)
