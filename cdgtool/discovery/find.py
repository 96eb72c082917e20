"""Discovery itself: from the `discover` block to knobs and rewritten files, in every language."""

from __future__ import annotations

import gc
import hashlib
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from cdgtool.discovery.candidates import Candidate, Error, Finder, Remark
from cdgtool.discovery.checking import Failure, at_fault
from cdgtool.discovery.knobs import choose_knobs, site_of
from cdgtool.discovery.limits.finder import LimitFinder, level_knob, named_limits, nested
from cdgtool.discovery.limits.limit import NOUNS, Limit
from cdgtool.discovery.reasons import General
from cdgtool.discovery.sites import Discovery, Site, Skipped, Sources
from cdgtool.source import files
from cdgtool.source.remembering import Memory, Reads
from cdgtool.templates.knobs import Knob
from coverage_models.errors import InputError


@dataclass(frozen=True)
class Found:
    discovery: Discovery
    knobs: tuple[Knob, ...]  # one for each of `discovery.sites`
    skipped: tuple[Skipped, ...]
    originals: dict[Path, bytes]  # every file read, less any rewrite that it already holds
    rewritten: dict[Path, bytes]
    # The sites with which the user's build failed, and its error. They stay as written, and keep their knobs, which
    # are then never drawn from: so a campaign that has begun goes on.
    unbuilt: dict[str, str] = field(default_factory=dict)
    limits: tuple[Limit, ...] = ()  # of a copy that is `relaxed`; each has a site and a knob too, for its level

    def unbuilt_notices(self) -> list[str]:
        places = {site.shared or site.name: f"{site.file}:{site.line}" for site in self.discovery.sites}
        return [
            f"{places[name]}: {name} stays as written, since {General.COPY_DID_NOT_BUILD(error=error)}"
            for name, error in self.unbuilt.items()
        ]


@dataclass(frozen=True)
class _Request:
    root: Path
    sources: Sources
    checked: bool = True
    without: frozenset[str] = frozenset()
    unread: Mapping[Path, str] = field(default_factory=dict)


def discover(root: Path, sources: Sources, *, checked: bool = True) -> Found:
    """The answer is remembered until a file that it rests on changes.

    Unless it is `checked`, a site whose copy has an error is not found out; that serves to test the rewriter.
    """
    memory = _memory(root, sources, checked)
    if (found := memory.recall()) is None:
        found, reads = _isolated(_Request(root, sources, checked))
        memory.keep(found, reads)
    return found


def rewrite_without(root: Path, sources: Sources, names: Collection[str]) -> Found:
    """The same knobs, with these sites as written."""
    return _isolated(_Request(root, sources, without=frozenset(names)))[0]


def remember_unbuilt(root: Path, sources: Sources, unbuilt: dict[str, str]) -> Found:
    found, reads = _isolated(_Request(root, sources, without=frozenset(unbuilt)))
    found = replace(found, unbuilt=unbuilt)
    _memory(root, sources, True).keep(found, reads)
    return found


def _memory(root: Path, sources: Sources, checked: bool) -> Memory[Found]:
    listed = _listed(root, sources.systemverilog, files.SYSTEMVERILOG), _listed(root, sources.python, files.PYTHON)
    return Memory((root, sources, checked, listed, [files.expanded(root, one) for one in sources.include]))


def _isolated(request: _Request) -> tuple[Found, Reads]:
    """A file that crashes the reader is left out, and the others go on."""
    answer = _ask(request)
    if isinstance(answer, str):
        sources, cause = request.sources, answer
        listed = _listed(request.root, sources.systemverilog, files.SYSTEMVERILOG)
        listed += _listed(request.root, sources.python, files.PYTHON)

        def attempt(paths: frozenset[Path]) -> Failure[Path] | None:
            nonlocal answer
            answer = _ask(replace(request, unread=dict.fromkeys(paths, cause)))
            return Failure(answer) if isinstance(answer, str) else None

        # The last file first: one that others need comes early, and may crash only together with a later one.
        if attempt(frozenset(listed)) is None:
            at_fault(listed[::-1], attempt, Failure(cause))
    if isinstance(answer, str):
        fix = "name fewer files at a time to find the one at fault, and leave it out"
        raise InputError(f"reading the sources ended abnormally: {answer}", fix, request.root)
    return answer


def _ask(request: _Request) -> tuple[Found, Reads] | str:
    """In a process of its own: pyslang never frees a tree that has been walked, and may crash, which text tells."""
    done = subprocess.run(
        [sys.executable, "-P", "-c", f"import {__name__} as find; find.serve()"],
        input=pickle.dumps(request),
        stdout=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    )
    if done.returncode in (-signal.SIGINT, -signal.SIGTERM):
        raise KeyboardInterrupt
    if done.returncode:
        return f"status {done.returncode}"
    answer: tuple[Found, Reads] | str | InputError | OSError = pickle.loads(done.stdout)
    if isinstance(answer, Exception):
        raise answer
    return answer


def serve() -> None:
    """The other side of `_ask`."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.disable()
    request: _Request = pickle.load(sys.stdin.buffer)
    reads = Reads.watching(files.expanded(request.root, one) for one in request.sources.include)
    answer: tuple[Found, Reads] | str | InputError | OSError
    try:
        answer = _discover(request), reads.finished()
    except (InputError, OSError) as error:
        answer = error
    except Exception as error:
        if not request.checked:
            raise
        answer = f"{type(error).__name__}: {error}"
    pickle.dump(answer, sys.stdout.buffer)
    sys.stdout.flush()
    os._exit(0)


def _discover(request: _Request) -> Found:
    return _discover_relaxed(request) if request.sources.relaxed else _discover_knobs(request, {})


def _discover_relaxed(request: _Request) -> Found:
    """The limits get their switches first, and the knobs are then found in that text."""
    finders = list(_limit_finders(request))
    limits = named_limits(finders, request.root, request.sources.leave)
    texts: dict[Path, bytes] = {}
    for finder in finders:
        chosen = {one: level_knob(limits[one]) for one in finder.candidates if one in limits}
        for one in _faulty(finder, chosen) if request.checked else ():
            del chosen[one], limits[one]
        texts |= finder.rewrite({one: knob for one, knob in chosen.items() if knob.name not in request.without})
    found = _discover_knobs(request, texts)
    sites = tuple(Site(one.key, one.kind, "tilt", one.file, one.line, one.subject) for one in limits.values())
    return replace(
        found,
        discovery=replace(found.discovery, sites=found.discovery.sites + sites),
        knobs=found.knobs + tuple(map(level_knob, limits.values())),
        originals={path: text for path, text in found.originals.items() if path not in texts},
        rewritten=texts | found.rewritten,
        limits=nested(list(limits.values())),
    )


def _discover_knobs(request: _Request, texts: Mapping[Path, bytes]) -> Found:
    """`texts` stand in for some files."""
    root, sources = request.root, request.sources
    finders = list(_finders(request, texts))
    knobs, skipped, unmatched = choose_knobs((one for finder in finders for one in finder.candidates), sources.leave)
    crashed = [
        Remark(path, 1, General.READER_CRASHED(cause=cause), "file")
        for path, cause in request.unread.items()
        if path.suffix in files.PYTHON
    ]
    skipped += [*crashed, *(remark for finder in finders for remark in finder.skipped)]
    warnings = [_placed(one, root) for one in (*crashed, *(one for finder in finders for one in finder.warnings))]
    unmatched = [one for one in unmatched if NOUNS.keys().isdisjoint(one.split(".")[-2:])]  # those are for limits
    warnings += [
        f"'{one}' in discover.leave matches no knob; `cdgtool knobs find` lists their names" for one in unmatched
    ]
    sites = {one: site_of(one, knob, files.relative(one.path, root)) for one, knob in knobs.items()}
    originals, rewritten = {}, {}
    for finder in finders:
        chosen = {one: knobs[one] for one in finder.candidates if one in knobs}
        for site, error in (_faulty(finder, chosen) if request.checked else {}).items():
            skipped.append(Remark(site.path, site.line, General.COPY_HAS_ERROR(error=error), site.kind))
            for one in [one for one in chosen if (one.shared or one) is site]:
                del chosen[one], knobs[one], sites[one]
        kept = {one: knob for one, knob in chosen.items() if (sites[one].shared or knob.name) not in request.without}
        originals.update(finder.texts)
        rewritten.update(finder.rewrite(kept))
    left = {Skipped(files.relative(one.path, root), one.line, str(one.reason), one.kind, one.code) for one in skipped}
    return Found(
        Discovery(sources, tuple(sites.values()), _digest(originals, root), tuple(dict.fromkeys(warnings))),
        tuple(knobs.values()),
        tuple(sorted(left, key=lambda one: (one.file, one.line, one.kind, one.reason))),
        originals,
        rewritten,
    )


def _faulty(finder: Finder | LimitFinder, chosen: Mapping[Candidate, Knob]) -> dict[Candidate, str]:
    """The sites whose copy has an error that the original lacks. The parts of one site share an edit."""
    sites = list(dict.fromkeys(one.shared or one for one in chosen))
    before: set[object] | None = None

    def marks(error: Error) -> set[object]:
        """A copy has the original's lines, and may repeat one of its errors there, or where it copies a statement."""
        return {(error.path, error.line, error.code), (error.path, error.code, error.message)}

    def attempt(left: frozenset[Candidate]) -> Failure[Candidate] | None:
        nonlocal before
        try:
            texts = finder.rewrite({one: knob for one, knob in chosen.items() if (one.shared or one) not in left})
        except Exception as error:  # a fault of the rewriter costs the site alone
            return Failure(f"{type(error).__name__}: {error}")
        if not texts or not (errors := finder.errors(texts)):
            return None
        before = {mark for error in finder.errors({}) for mark in marks(error)} if before is None else before
        if not (new := next((error for error in errors if before.isdisjoint(marks(error))), None)):
            return None
        near = [site for site in sites if site.path == new.path]
        return Failure(new.message, sorted(near, key=lambda site: abs(site.line - new.line)))

    return at_fault(sites, attempt, attempt(frozenset())) if sites else {}


def _finders(request: _Request, texts: Mapping[Path, bytes]) -> Iterator[Finder]:
    """Each language's parser is loaded only if it is needed."""
    root, sources = request.root, request.sources
    if paths := _listed(root, sources.systemverilog, files.SYSTEMVERILOG):
        from cdgtool.discovery.systemverilog.finder import SystemVerilogFinder

        include = [files.expanded(root, one) for one in sources.include]
        unread = {path: General.READER_CRASHED(cause=cause) for path, cause in request.unread.items() if path in paths}
        yield SystemVerilogFinder(root, paths, include, sources.define, sources.top, sources.parameters, unread, texts)
    if paths := _listed(root, sources.python, files.PYTHON):
        from cdgtool.discovery.python.finder import PythonFinder

        yield PythonFinder(root, [path for path in paths if path not in request.unread], texts)


def _limit_finders(request: _Request) -> Iterator[LimitFinder]:
    root, sources = request.root, request.sources
    if paths := _listed(root, sources.systemverilog, files.SYSTEMVERILOG):
        from cdgtool.discovery.limits.systemverilog import SystemVerilogLimits

        include = [files.expanded(root, one) for one in sources.include]
        yield SystemVerilogLimits(root, paths, include, sources.define, sources.top, sources.parameters, request.unread)
    if paths := _listed(root, sources.python, files.PYTHON):
        from cdgtool.discovery.limits.python import PythonLimits

        yield PythonLimits(root, [path for path in paths if path not in request.unread])


def _listed(root: Path, patterns: Sequence[str], suffixes: Sequence[str]) -> list[Path]:
    return list(dict.fromkeys(path for pattern in patterns for path in files.matching(root, pattern, suffixes)))


def _placed(remark: Remark, root: Path) -> str:
    return f"{files.relative(remark.path, root)}:{remark.line}: {remark.reason}"


def _digest(originals: dict[Path, bytes], root: Path) -> str:
    """The same wherever the tree lies, and whether or not it holds the patch."""
    digest = hashlib.sha256()
    for name, text in sorted((files.relative(path, root), text) for path, text in originals.items()):
        digest.update(repr((name, len(text))).encode() + text)
    return digest.hexdigest()
