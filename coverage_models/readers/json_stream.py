"""JSON, a value at a time, so that a long list is never in memory whole.

ijson would stream it too, but does not tell on which line a value stands, and every error here names its line.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from coverage_models.errors import InputError
from coverage_models.limits import MAX_DOCUMENT_BYTES
from coverage_models.readers.bins import MAX_COUNT, damaged, excerpt
from coverage_models.text import FilePath, open_text

_BLOCK = 1 << 16
_SPACE = re.compile(r"[\s\ufeff\x1a]*")
_DECODER = json.JSONDecoder()


class JsonStream:
    """After each step of `keys` or `elements`, the caller consumes one value: with either of them, or with `value`."""

    def __init__(self, stream: TextIO, path: FilePath) -> None:
        self._stream = stream
        self._path = path
        self._text = ""
        self._place = 0
        self._lines = 0  # before the text that is held

    @property
    def line(self) -> int:
        return self._lines + self._text.count("\n", 0, self._place) + 1

    def peek(self) -> str:
        """The first character of what comes next; "" at the end."""
        while True:
            space = _SPACE.match(self._text, self._place)
            self._place = space.end() if space else self._place
            if self._place < len(self._text) or not self._read():
                return self._text[self._place : self._place + 1]

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._place)
            except (RecursionError, ValueError) as error:
                if not isinstance(error, json.JSONDecodeError) or not self._read():
                    raise self._invalid() from None
                continue
            # A number may go on in the next block.
            if end + len("e+1") <= len(self._text) or not self._read():
                self._place = end
                return value

    def keys(self) -> Iterator[str]:
        for _ in self._members("{", "}"):
            key = self.value()
            self._expect(":")
            yield key

    def elements(self) -> Iterator[None]:
        return self._members("[", "]")

    def _members(self, opening: str, closing: str) -> Iterator[None]:
        self._expect(opening)
        if self.peek() != closing:
            yield
            while self.peek() == ",":
                self._place += 1
                yield
        self._expect(closing)

    def _expect(self, mark: str) -> None:
        if self.peek() != mark:
            raise self._invalid()
        self._place += 1

    def _invalid(self) -> InputError:
        found = self._text[self._place : self._place + 40]
        return damaged(
            f"the JSON is not valid at {excerpt(found)}" if found else "the JSON does not end", self._path, self.line
        )

    def _read(self) -> bool:
        """Doubling what is held keeps the time linear, however often a large value is tried."""
        held = len(self._text) - self._place
        if held > MAX_DOCUMENT_BYTES:
            cause = f"a JSON value is broken, or larger than the limit of {MAX_DOCUMENT_BYTES >> 20} MiB"
            raise InputError(cause, "check that this is the right file", self._path, self.line)
        more = self._stream.read(max(_BLOCK, held))
        if more:
            self._lines = self.line - 1
            self._text, self._place = self._text[self._place :] + more, 0
        return bool(more)


@contextmanager
def open_json(path: FilePath, layout: str) -> Iterator[JsonStream]:
    """A value that lacks a key, or has the wrong type, is reported as not having the `layout`."""
    with open_text(path) as text:
        stream = JsonStream(text, path)
        try:
            yield stream
        except UnicodeError:
            raise
        except (LookupError, TypeError, ValueError) as error:
            raise damaged(
                f"the JSON is not laid out as {layout} writes it: {fault(error)}", path, stream.line
            ) from None
        if stream.peek():
            raise damaged("there is more after the end of the JSON", path, stream.line)


def fault(error: Exception) -> str:
    return f"{excerpt(str(error.args[0]))} is missing" if isinstance(error, KeyError) else str(error)[:120]


def count_of(value: object) -> int:
    if (isinstance(value, float) and value.is_integer()) or (isinstance(value, str) and value.isdecimal()):
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int) or value < 0:
        raise ValueError(f"{excerpt(str(value))} is not a whole number of 0 or more")
    return min(value, MAX_COUNT)


def label_of(value: object) -> str:
    if not isinstance(value, str | int | float):
        raise ValueError(f"{excerpt(str(value))} is not a name")
    return str(value).strip().encode(errors="backslashreplace").decode()
