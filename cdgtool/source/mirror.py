"""The mirror: a copy of the user's tree in which rewritten files stand in for the originals.

Files are copied and not linked, since a build may write to any of them.
"""

from __future__ import annotations

import fcntl
import hashlib
import json
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from cdgtool.discovery.sites import Discovery
from cdgtool.source.files import MIRROR_INDEX
from cdgtool.source.reach import Reach, reach

FOLDER = "instrumented"

Index = dict[str, list[str]]  # for each original's path: what was put in the mirror, and how it then looked there


def mirrored(path: Path, mirror: Path | None) -> Path:
    """A mirror repeats the whole absolute path, so that `../` leads to the same place in it."""
    return path if mirror is None else mirror / path.relative_to(path.anchor)


def update_mirror(root: Path, discovery: Discovery, campaign: Path, commands: Iterable[str] = ()) -> None:
    """Bring the mirror up to date with the sources. What has not changed keeps its time, so nothing is built twice."""
    from cdgtool.discovery.find import discover_again

    mirror = discovery.mirror or campaign / FOLDER
    found = discover_again(root, discovery.sources)
    # A source that holds an older patch, and has no knob now, goes back to the author's text.
    texts = {path: text for path, text in found.originals.items() if path.read_bytes() != text} | found.rewritten
    mirror.mkdir(parents=True, exist_ok=True)
    with (mirror / MIRROR_INDEX).open("a+") as file:
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(file, fcntl.LOCK_EX)
        file.seek(0)
        index = _fill(mirror, reach(root, texts, commands, campaign), texts, _read_index(mirror, file.read()))
        (mirror / ".gitignore").write_text("*\n")  # it may lie in the user's repository
        file.truncate(0)
        json.dump({"mirror": str(mirror), "files": index}, file)


def _read_index(mirror: Path, text: str) -> Index:
    with suppress(ValueError):
        if (stored := json.loads(text))["mirror"] == str(mirror):
            return dict(stored["files"])
    # A mirror that is unfinished or has moved starts afresh: what was built in it may name the old place.
    for path in mirror.iterdir():
        if path.name != MIRROR_INDEX:
            _remove(path)
    return {}


def _fill(mirror: Path, plan: Reach, texts: dict[Path, bytes], old: Index) -> Index:
    wanted = {path: stamp for path in plan.copies if (stamp := _stamp(path))}
    wanted |= {path: hashlib.sha256(text).hexdigest() for path, text in texts.items()}
    wanted |= {path: f"-> {_link_text(path, real, mirror)}" for path, real in plan.links.items()}
    folders = plan.folders | {parent for path in wanted for parent in path.parents}
    wanted = {path: what for path, what in wanted.items() if path not in folders}
    for name in old.keys() - map(str, wanted):
        if _is_inside(copy := mirrored(Path(name), mirror)):
            _remove(copy)
    for folder in sorted(folders):
        if (copy := mirrored(folder, mirror)).is_symlink() or copy.is_file():
            copy.unlink()
        copy.mkdir(exist_ok=True)
    index, product_replaced = {}, False
    for path, what in wanted.items():
        copy, before = mirrored(path, mirror), old.get(str(path), ["", ""])
        if what != before[0] or not os.path.lexists(copy) or (path in texts and _stamp(copy) != before[1]):
            is_product = os.path.lexists(copy) and _stamp(copy) != before[1]
            product_replaced |= is_product
            _place(path, copy, what, texts.get(path), fresh=bool(before[0]) and not is_product)
            before = [what, _stamp(copy)]
        index[str(path)] = before
    # The user's own build has left a product newer than ours, and make would take it for up to date.
    if product_replaced or not old:
        for path in texts:
            os.utime(mirrored(path, mirror))
            index[str(path)][1] = _stamp(mirrored(path, mirror))
    if plan.repository:
        _empty_repository(mirrored(plan.repository, mirror) / ".git")
    return index


def _place(path: Path, copy: Path, what: str, text: bytes | None, fresh: bool) -> None:
    _remove(copy)
    if what.startswith("-> "):
        copy.symlink_to(what.removeprefix("-> "))
    elif text is not None:
        copy.write_bytes(text)
        with suppress(FileNotFoundError):  # a rewrite may add a file
            shutil.copymode(path, copy)
    else:
        # An edit must lead to a rebuild even if it brought back an older file.
        with suppress(FileNotFoundError):
            (shutil.copy if fresh else shutil.copy2)(path, copy)


def _link_text(path: Path, real: Path, mirror: Path) -> str:
    """An original's own link leads to the mirror's version of its target."""
    return str(real) if real == path else os.path.relpath(mirrored(real, mirror), mirrored(path.parent, mirror))


def _is_inside(copy: Path) -> bool:
    """False if a link on the way leads out of the mirror."""
    return os.path.realpath(copy.parent) == str(copy.parent)


def _stamp(path: Path) -> str:
    """Empty for a file that has gone, as another job's scratch file may at any time."""
    try:
        status = path.lstat()
    except FileNotFoundError:
        return ""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_mode}"


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _empty_repository(folder: Path) -> None:
    """So that `git rev-parse --show-toplevel` gives the mirror, and not the tree that the mirror lies in."""
    for name in ("objects", "refs"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    (folder / "HEAD").write_text("ref: refs/heads/main\n")
