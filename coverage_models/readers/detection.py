"""Which reader a file needs."""

from __future__ import annotations

from coverage_models.coverage import Coverage
from coverage_models.errors import InputError
from coverage_models.readers import plain, verilator
from coverage_models.text import FilePath, open_text


def read_coverage(path: FilePath) -> Coverage:
    """Read a coverage file of any known format."""
    with open_text(path, strict=False) as stream:
        head = stream.read(8192)
    if verilator.detect(head):
        return verilator.read(path)
    if plain.detect_json(head):
        return plain.read_json(path)
    if plain.detect_csv(head):
        return plain.read_csv(path)
    raise InputError("is not a coverage file of a known format", "write CSV with the header event,count", path)
