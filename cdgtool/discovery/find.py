"""Discovery itself: from the `discover` block to knobs and rewritten files, in every language."""

from __future__ import annotations

import gc
import hashlib
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cdgtool.discovery.candidates import Candidate, Finder, Remark
from cdgtool.discovery.knobs import name_knobs
from cdgtool.discovery.sites import Discovery, Site, Skipped, Sources
from cdgtool.source import files
from cdgtool.templates.knobs import Knob
from coverage_models.errors import InputError
from coverage_models.selection import matcher


@dataclass(frozen=True)
class Found:
    discovery: Discovery
    knobs: tuple[Knob, ...]  # one for each of `discovery.sites`
    skipped: tuple[Skipped, ...]
    originals: dict[Path, bytes]  # every file read, less any rewrite that it already holds
    rewritten: dict[Path, bytes]


_latest: list[tuple[Path, Found]] = []  # loading a campaign file discovers, and its mirror is made a moment later


def discover(root: Path, sources: Sources) -> Found:
    """In a process of its own: pyslang never frees a tree that has been walked, and says so at length on exit."""
    done = subprocess.run(
        [sys.executable, "-P", "-c", f"import {__name__} as find; find.serve()"],
        input=pickle.dumps((root, sources)),
        stdout=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    )
    if done.returncode:
        cause = f"reading the sources ended abnormally, with status {done.returncode}"
        raise InputError(cause, "name fewer files at a time to find the one at fault, and leave it out", root)
    answer: Found | InputError | OSError = pickle.loads(done.stdout)
    if isinstance(answer, Exception):
        raise answer
    _latest[:] = [(root, answer)]
    return answer


def discover_again(root: Path, sources: Sources) -> Found:
    """The latest answer, once, if the same files still hold the same text."""
    with suppress(IndexError, OSError):
        place, found = _latest.pop()
        listed = _listed(root, sources.systemverilog, files.SYSTEMVERILOG) + _listed(root, sources.python, files.PYTHON)
        is_same = (place, found.discovery.sources) == (root, sources) and found.originals.keys() >= set(listed)
        if is_same and all(path.read_bytes() == text for path, text in found.originals.items()):
            return found
    found = discover(root, sources)
    _latest.clear()
    return found


def serve() -> None:
    """The other side of `discover`."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.disable()
    answer: Found | InputError | OSError
    try:
        answer = _discover(*pickle.load(sys.stdin.buffer))
    except (InputError, OSError) as error:
        answer = error
    pickle.dump(answer, sys.stdout.buffer)
    sys.stdout.flush()
    os._exit(0)


def _discover(root: Path, sources: Sources) -> Found:
    finders = list(_finders(root, sources))
    knobs = name_knobs(candidate for finder in finders for candidate in finder.candidates)
    skipped = [remark for finder in finders for remark in finder.skipped]
    warnings = [_placed(remark, root) for finder in finders for remark in finder.warnings]
    for pattern in sources.leave:
        matches = matcher([pattern])
        if not any(matches(knob.name) for knob in knobs.values()):
            warnings.append(f"'{pattern}' in discover.leave matches no knob; `cdgtool knobs find` lists their names")
    leaves = matcher(sources.leave)
    for candidate, knob in list(knobs.items()):
        if leaves(knob.name):
            skipped.append(Remark(candidate.path, candidate.line, f"discover.leave names {knob.name}", candidate.kind))
            del knobs[candidate]
    originals, rewritten = {}, {}
    for finder in finders:
        originals.update(finder.texts)
        rewritten.update(finder.rewrite({one: knobs[one] for one in finder.candidates if one in knobs}))
    sites = tuple(_site(candidate, knob.name, root) for candidate, knob in knobs.items())
    left = {Skipped(files.relative(one.path, root), one.line, one.reason, one.kind) for one in skipped}
    return Found(
        Discovery(sources, sites, _digest(originals, root), tuple(dict.fromkeys(warnings))),
        tuple(knobs.values()),
        tuple(sorted(left, key=lambda one: (one.file, one.line, one.kind, one.reason))),
        originals,
        rewritten,
    )


def _finders(root: Path, sources: Sources) -> Iterator[Finder]:
    """Each language's parser is loaded only if it is needed."""
    if paths := _listed(root, sources.systemverilog, files.SYSTEMVERILOG):
        from cdgtool.discovery.systemverilog.finder import SystemVerilogFinder

        yield SystemVerilogFinder(root, paths, [files.expanded(root, one) for one in sources.include], sources.define)
    if paths := _listed(root, sources.python, files.PYTHON):
        from cdgtool.discovery.python.finder import PythonFinder

        yield PythonFinder(root, paths)


def _listed(root: Path, patterns: Sequence[str], suffixes: Sequence[str]) -> list[Path]:
    return list(dict.fromkeys(path for pattern in patterns for path in files.matching(root, pattern, suffixes)))


def _site(one: Candidate, name: str, root: Path) -> Site:
    file = files.relative(one.path, root)
    return Site(name, one.kind, one.steering, file, one.line, one.subject, one.bounds, one.chance)


def _placed(remark: Remark, root: Path) -> str:
    return f"{files.relative(remark.path, root)}:{remark.line}: {remark.reason}"


def _digest(originals: dict[Path, bytes], root: Path) -> str:
    """The same wherever the tree lies, and whether or not it holds the patch."""
    digest = hashlib.sha256()
    for name, text in sorted((files.relative(path, root), text) for path, text in originals.items()):
        digest.update(repr((name, len(text))).encode() + text)
    return digest.hexdigest()
