"""The sources that a command line names: those of a campaign file, or the files themselves."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cdgtool.config.discover import read_sources
from cdgtool.config.document import read_document
from cdgtool.config.forms import MACRO_NAME
from cdgtool.config.model import validate
from cdgtool.config.shipped import FILE_NAME, find_campaign, shipped_campaigns
from cdgtool.discovery.sites import Sources
from cdgtool.source import files
from coverage_models.errors import InputError


def given_sources(
    given: Sequence[str],
    include: Sequence[str],
    define: Sequence[str],
    top: str | None = None,
    parameters: Sequence[str] = (),
) -> tuple[Path, Sources]:
    """The folder that paths start at, and the sources."""
    root, sources = _of_campaign(given[0]) if len(given) == 1 and _is_campaign(given[0]) else _of_files(given)
    for folder in include:
        if not os.path.isdir(folder):
            raise InputError(
                "there is no such folder", "give --include the folder that holds the included files", folder
            )
    macros = {name: text if equals else "1" for name, equals, text in (one.partition("=") for one in define)}
    for name in macros:
        if not re.fullmatch(MACRO_NAME, name):
            raise InputError(f"'{name}' cannot be a macro's name", "write --define NAME or --define NAME=TEXT")
    values = {name: text for name, _, text in (one.partition("=") for one in parameters)}
    for name, text in values.items():
        if not text or not re.fullmatch(MACRO_NAME, name):
            raise InputError(f"'{name}' is not a parameter with a value", "write --parameter NAME=VALUE")
    sources = replace(sources, top=top or sources.top, parameters=sources.parameters | values)
    folders = (*sources.include, *map(os.path.abspath, include))
    return root, replace(sources, include=folders, define=sources.define | macros)


def _is_campaign(given: str) -> bool:
    path = Path(given)
    return path.suffix in (".yaml", ".yml") or (path / FILE_NAME).is_file() or given in shipped_campaigns()


def _of_campaign(given: str) -> tuple[Path, Sources]:
    document = read_document(find_campaign(given))
    section, root = validate(document).discover, document.file.parent.resolve()
    if section is None:
        fix = 'add discover: {systemverilog: ["tb/**/*.sv"]}, or give the source files in place of this one'
        raise document.error((), "the campaign file has no 'discover' block", fix)
    return root, read_sources(document, section, root)


def _of_files(given: Sequence[str]) -> tuple[Path, Sources]:
    root, suffixes, paths = Path.cwd().resolve(), files.SYSTEMVERILOG + files.PYTHON, []
    for pattern in given:
        if not (matched := files.matching(root, pattern, suffixes)):
            raise InputError("there is no such source file", "give SystemVerilog or Python files, or a folder", pattern)
        paths += matched
    for path in paths:
        if path.suffix not in suffixes:
            fix = f"give one campaign file, or files that end in one of: {' '.join(suffixes)}"
            raise InputError("this is not named like a source file", fix, path)
    python = tuple(str(path) for path in paths if path.suffix in files.PYTHON)
    return root, Sources(tuple(str(path) for path in paths if path.suffix not in files.PYTHON), python)
