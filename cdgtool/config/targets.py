"""A target file: one name or pattern a line."""

from __future__ import annotations

from pathlib import Path

from coverage_models.errors import InputError
from coverage_models.text import read_text


def read_targets(file: Path) -> list[str]:
    lines = [line.strip() for line in read_text(file).split("\n")]
    targets = [line for line in lines if line and not line.startswith("#")]
    if not targets:
        raise InputError("the target file names no event", "list one name or pattern a line", file)
    return targets
