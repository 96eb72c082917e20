"""What cdgtool refuses to write to: a folder of the user's, and a file that the campaign reads."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from cdgtool.config.settings import CommandSettings, Settings
from cdgtool.source import files
from coverage_models.errors import InputError

_MAKEFILES = ("GNUmakefile", "makefile", "Makefile")
_WORD = re.compile(r"[^\s\"'`=;,:&|<>()\[\]{}]+")
_OUR_HEAD = re.compile(rb"(?:#|//) From the cdgtool campaign")


def refuse_foreign_folder(folder: Path, *marks: str) -> None:
    """`--out` is new, empty, or holds one of the `marks` that cdgtool leaves, since what is in it may be deleted."""
    try:
        names = sorted(os.listdir(folder))
    except OSError:
        return  # it is made, or fails to be, later
    if names and not any(next(folder.glob(mark), None) for mark in marks):
        held = ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")
        cause = f"--out names a folder that cdgtool did not make, and it holds {held}"
        raise InputError(cause, f"name a new or an empty folder, such as {folder / 'run.cdg'}", folder)


def refuse_input(output: Path, *campaigns: Settings) -> None:
    """`--output` may replace an earlier output, and nothing that a campaign reads."""
    if output.is_dir() or output.resolve().name == files.STORE:
        what = "a folder" if output.is_dir() else "a campaign's store"
        raise InputError(f"--output names {what}", "give the name of a file to write", output)
    if not output.is_file():
        return
    for settings in campaigns:
        simulator = settings.simulator
        if isinstance(simulator, CommandSettings) and output.name in (*simulator.coverage, simulator.results):
            continue  # the campaign file names it as what a simulation writes
        for path, role in _inputs(settings, _is_export(output)):
            with suppress(OSError, ValueError):
                if output.samefile(path):
                    raise InputError(f"--output names {role}, which would be lost", "choose another name", output)


def _inputs(settings: Settings, is_export: bool) -> Iterator[tuple[Path, str]]:
    root, simulator = settings.root, settings.simulator
    if settings.file:
        yield settings.file, "the campaign file"
        yield from (
            (path, "a file that the campaign file names") for path in _named(files.short_text(settings.file), root)
        )
    if not isinstance(simulator, CommandSettings) or is_export:
        return
    sources = settings.discovery and settings.discovery.sources
    for pattern in (*(sources.systemverilog + sources.python if sources else ()), *settings.design.sources, "."):
        yield from ((path, "a source of the test bench") for path in files.matching(root, pattern, files.SOURCES))
    commands = f"{simulator.command} {simulator.build or ''}"
    waiting, seen = list(_named(commands, root)), set[Path]()
    while waiting:
        path = waiting.pop()
        if path in seen:
            continue
        seen.add(path)
        yield path, "a file that the campaign's commands read"
        if files.is_script(path):
            text = files.short_text(path)
            # A makefile may have a rule for a report, which is no input.
            named = {*_named(text, root), *_named(text, path.parent)}
            waiting += (one for one in named if one.suffix not in (".html", ".xml", ".json", ".csv"))


def _named(text: str, folder: Path) -> Iterator[Path]:
    """The files that a text's words name, whatever variable or flag stands before them."""
    words = {
        re.sub(r"^(\$\w+|\+incdir\+|-[A-Za-z](?=[./]))", "", word)
        for line in text.splitlines()
        for word in _WORD.findall(re.sub(r"(^|\s)#.*", "", line))
    }
    paths = {Path(os.path.normpath(folder / name)) for word in words for name in (word, word.lstrip("/"))}
    if words & {"make", "gmake", "MAKE"}:
        paths |= {place / name for place in {folder, *filter(os.path.isdir, paths)} for name in _MAKEFILES}
    return filter(os.path.isfile, paths)


def _is_export(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return bool(_OUR_HEAD.search(file.read(200)))
    return False
