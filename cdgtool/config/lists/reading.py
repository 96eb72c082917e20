"""What the readers of test lists share."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cdgtool.config.suggest import shown
from coverage_models import limits
from coverage_models.errors import InputError
from coverage_models.text import read_text

MOST_FILES = 200  # that one list may import
RUNNER = re.compile(r"(?<![\w.-])(dvsim(\.py)?|run\.py)(?![\w./-])")
SEED_OPTION = re.compile(r"\+ntb_random_seed|\+verilator\+seed|\+SVSEED|-sv_?seed")  # each runner gives its own


def list_text(file: Path) -> str:
    return read_text(file, limit=limits.MAX_CAMPAIGN_FILE_BYTES)


def is_new(imported: Path, seen: set[Path], by: Path) -> bool:
    if imported.resolve() in seen:
        return False
    if len(seen) >= MOST_FILES:
        raise InputError(f"too many imports: the limit is {MOST_FILES}", "list the tests in fewer files", by)
    seen.add(imported.resolve())
    return True


def split_words(text: Any, file: Path, line: int | None = None) -> list[str]:
    """A lone apostrophe is part of a number, as in +mask=8'hff."""
    text = " ".join(map(str, text)) if isinstance(text, list) else str(text or "")
    if re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]", text):
        raise InputError(f"{shown(text)} holds a control character", "remove it", file, line)
    text = re.sub("[\xa0\u202f]", " ", text)  # as pasted from a web page
    try:
        return shlex.split(re.sub(r"(?<=[\d=])'(?=[sS]?[bodhBODH][\da-fA-FxXzZ_]+(?![^\s]))", r"\\'", text))
    except ValueError as error:
        raise InputError(
            f"{shown(text)} cannot be split into words: {str(error).lower()}", "close the quotes", file, line
        ) from None


def distinct_name(name: str, args: list[str], known: Mapping[str, list[str]]) -> str:
    """A test that is listed again with other arguments is NAME_2, and so on."""
    numbered, number = name, 1
    while known.get(numbered, args) != args:
        number += 1
        numbered = f"{name}_{number}"
    return numbered
