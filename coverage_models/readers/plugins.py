"""Readers from other packages, found through the entry point group `cdgtool.readers`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from operator import index
from pathlib import Path

from coverage_models.coverage import Coverage
from coverage_models.errors import InputError
from coverage_models.readers.bins import MAX_COUNT, Bins
from coverage_models.text import FilePath

GROUP = "cdgtool.readers"


def read(path: FilePath, head: str, faults: list[str]) -> Coverage | None:
    """Read the file with the first plug-in that knows it. One that cannot even be asked is noted in `faults`."""
    for entry in _installed():
        try:
            reader = entry.load()
            if not reader.detect(head):
                continue
        except Exception as error:
            faults.append(_fault(entry, error))
            continue
        with _blamed_on(entry, path):
            return _checked(reader.read(Path(path)), entry.name, path)
    return None


@cache
def _installed() -> list[EntryPoint]:
    return sorted(entry_points(group=GROUP), key=lambda entry: entry.name)


@contextmanager
def _blamed_on(entry: EntryPoint, path: FilePath) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(_fault(entry, error), f"check the file, or mend {entry.value}", path) from error


def _fault(entry: EntryPoint, error: Exception) -> str:
    return f"the reader plug-in {entry.name!r} failed: {type(error).__name__}: {error}"


def _checked(result: Coverage | Mapping[str, int], format: str, path: FilePath) -> Coverage:
    bins = Bins(path)
    if isinstance(result, Coverage):
        rows = list(zip(result.names, result.counts, result.at_least, strict=True))
        bins.notices += result.notices
        format = result.format or format
    elif isinstance(result, Mapping):
        rows = [(name, count, 1) for name, count in result.items()]
    else:
        raise TypeError(f"read() returned {type(result).__name__}, not a Coverage or a mapping of name to count")
    for name, count, at_least in rows:
        if not isinstance(name, str) or not name or index(count) < 0:
            raise ValueError(f"{name!r}: {count!r} is not a name with a count of 0 or more")
        bins.add(name, index(count), min(index(at_least), MAX_COUNT))
    return bins.coverage(format)
