"""What a build read, so that a change to any of it leads to a new build, whatever the user's makefile would notice.

Inside the mirror the files' access times tell. Outside it, there are the paths that the scripts spell out, the trees
that are linked, and the compilers' own lists of dependencies.
"""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from cdgtool.source import files, git
from cdgtool.source.cache import short_digest
from cdgtool.source.reach import is_common

MOST_FILES = 20_000  # that are watched in one tree outside the mirror

_PATH = re.compile(r"(?:(?<![\w.)}/*%])|(?<=-[A-Za-z]))/[\w.+@/-]*\w")
_VARIABLE = re.compile(r"\$[({]?(\w+)[)}]?")
_READ_BY_TOOLS = re.compile(
    r".*(PATH|_ROOT|_HOME|FLAGS|ARGS|OPTS|SOURCES|TOPLEVEL)|(COCOTB|VERILATOR|UVM)_.*|SIM|WAVES"
)
_CHANGING = ("PWD", "OLDPWD", "SHLVL", "_", "MAKEFLAGS", "MFLAGS")
_SYSTEM = ("dev", "proc", "sys", "bin", "sbin", "lib", "lib64", "etc", "usr", "run")


@dataclass(frozen=True)
class Inputs:
    """Kept as JSON in the mirror's index. Paths are the originals'."""

    read: list[str] | None  # of the files in the mirror; None where that is not known
    words: list[str]  # of the commands and scripts that ran
    tops: list[str]  # the files and trees outside
    outside: dict[str, str]  # the stamp of each file in those
    setting: str  # a digest of the command, the variables that it may read, and the commit if it asks git

    def is_affected_by(self, changed: Collection[Path], added: Collection[Path]) -> bool:
        if any(path.suffix in files.COMPILED for path in (*changed, *added)):
            return True
        if self.read is None:
            return not all(map(is_log, (*changed, *added)))
        # A new file matters if a script has its name, or a wildcard that it fits.
        names = {name for path in added for name in (path.name, f"*{path.suffix}", f"%{path.suffix}")}
        return not set(self.read).isdisjoint(map(str, changed)) or not names.isdisjoint(self.words)

    def still_hold(self, command: str, root: Path, environment: Mapping[str, str]) -> bool:
        now = stamps(map(Path, self.tops))
        if any(now.get(path) != stamp for path, stamp in self.outside.items()):
            return False
        if any(path.endswith(files.COMPILED) for path in now.keys() - self.outside.keys()):
            return False
        return self.setting == _setting(command, self.words, root, environment)


def is_log(path: Path) -> bool:
    return path.suffix in (".log", *files.WAVES) or path.name == "nohup.out"


def forget_reads(copies: Iterable[Path], probe: Path) -> bool:
    """Set the access times back. False if this file system does not keep them."""
    for path in (*copies, probe):
        with suppress(OSError):
            os.utime(path, ns=(0, path.stat().st_mtime_ns))
    probe.read_bytes()
    return was_read(probe)


def was_read(path: Path) -> bool:
    with suppress(OSError):
        return path.stat().st_atime_ns > 0
    return True


def survey(
    command: str,
    root: Path,
    environment: Mapping[str, str],
    read: Collection[Path],
    *,
    is_known: bool,
    links: Iterable[Path],
    products: Iterable[Path],
    mirror: Path,
) -> Inputs:
    """After the build. If it is not known what was `read`, that holds every file of the mirror."""
    words: set[str] = set()
    tops: set[Path] = set()
    texts = [command, *map(_naming_text, read)]
    while texts:
        text = texts.pop()
        words.update(re.findall(r"[*%]?[\w.+-]+", text))
        filled = _VARIABLE.sub(lambda match: environment.get(match[1], match[0]), text)
        for path in {Path(os.path.normpath(name)) for name in _PATH.findall(filled)} - tops:
            if _is_watched(path, root, mirror):
                tops.add(path)
                texts.append(_naming_text(path))
                if path.suffix in (*files.COMPILED, *files.FILE_LISTS) and _is_watched(path.parent, root, mirror):
                    tops.add(path.parent)  # for what it includes
    tops.update(link for link in links if link.name in words or not is_common(link.parent))
    tops.update(path for path in _dependencies(products) if mirror not in path.parents)
    tops = {path for path in tops if not files.holds_no_source(path)}
    setting = _setting(command, words, root, environment)
    return Inputs(
        sorted(map(str, read)) if is_known else None, sorted(words), sorted(map(str, tops)), stamps(tops), setting
    )


def stamps(tops: Iterable[Path]) -> dict[str, str]:
    """Of each file in these trees, but for logs."""
    found = {}
    for top in tops:
        under = (folder / name for folder, names in files.walk(top) for name in names)
        for path in islice(under, MOST_FILES) if top.is_dir() else [top]:
            if not is_log(path):
                found[str(path)] = files.stamp(os.path.realpath(path) if path.is_symlink() else path)
    return found


def _naming_text(path: Path) -> str:
    """All of a script, and the quoted absolute paths of a source."""
    if files.is_script(path):
        return files.short_text(path)
    return " ".join(re.findall(r'"/[^"\n]*"', files.short_text(path))) if path.suffix in files.COMPILED else ""


def _is_watched(path: Path, root: Path, mirror: Path) -> bool:
    if len(path.parts) < 3 or path.parts[1] in _SYSTEM or not os.path.exists(path) or path.is_relative_to(mirror):
        return False
    return path not in root.parents and path not in mirror.parents and not is_common(path)


def _dependencies(products: Iterable[Path]) -> Iterator[Path]:
    """What Verilator and the C compiler say that they read."""
    names = {
        name
        for path in products
        if path.name.endswith((".d", "__verFiles.dat"))
        for name in _PATH.findall(files.short_text(path))
    }
    return (Path(os.path.realpath(name)) for name in names if os.path.isfile(name))


def _setting(command: str, words: Collection[str], root: Path, environment: Mapping[str, str]) -> str:
    named = set(words)
    variables = {
        name: value
        for name, value in environment.items()
        if (name in named or _READ_BY_TOOLS.fullmatch(name)) and name not in _CHANGING
    }
    commit = git.ask(root, "describe", "--always", "--long", "--tags", "--abbrev=40") if "git" in named else None
    return short_digest((command, sorted(variables.items()), commit))
