"""The one place that turns a user's file into text: any Unicode encoding, any line ending."""

from __future__ import annotations

import codecs
import io
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, TextIO

from coverage_models.errors import InputError
from coverage_models.limits import MAX_FILE_BYTES, MAX_LINE_CHARACTERS

FilePath = str | os.PathLike[str]

_BLOCK = 1 << 20

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BINARY_KINDS = (
    (b"\x1f\x8b", "gzip-compressed data", "unpack it with gunzip"),
    (b"PK\x03\x04", "a zip archive or a spreadsheet", "unpack it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "an Office document", "save it as CSV or plain text"),
    (b"{\\rtf", "rich text", "save it as plain text"),
)
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf|ucs|unicode)([\w-]+)""", re.I)


class BinaryFileError(InputError):
    """The file is no text at all."""


@contextmanager
def open_text(path: FilePath, *, limit: int = MAX_FILE_BYTES, strict: bool = True) -> Iterator[TextIO]:
    """Open a file of at most `limit` bytes as text, with every line ending read as a newline.

    A code page cannot be told from the bytes, so it is an error. With `strict` off such bytes read as `\\xe9`, which
    suits tools' reports: they quote source files in whatever encoding those have.
    """
    encoding = "utf-8"
    try:
        _check_size(path, limit)
        with open(path, "rb") as raw:
            encoding = _encoding(raw.peek(1024)[:1024], path, strict)
            with io.TextIOWrapper(raw, encoding, "strict" if strict else "backslashreplace") as stream:
                yield stream
    except UnicodeError:
        raise _undecodable(path, encoding) from None
    except FileNotFoundError:
        raise InputError("there is no such file", "check the path", path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", "check the path and its permissions", path) from None


def read_text(path: FilePath, *, limit: int = MAX_FILE_BYTES) -> str:
    """The whole of a file, as `open_text` reads it."""
    with open_text(path, limit=limit) as stream:
        # Adding a byte-order mark to a file that has one leaves two; DOS tools end a file with Ctrl-Z.
        return stream.read().lstrip("\ufeff").removesuffix("\x1a")


def read_lines(path: FilePath, *, strict: bool = True) -> Iterator[str]:
    """The lines of a file with their newlines, one at a time."""
    with open_text(path, strict=strict) as stream:
        for number, line in enumerate(iter(lambda: stream.readline(MAX_LINE_CHARACTERS + 1), ""), 1):
            if len(line) > MAX_LINE_CHARACTERS:
                raise _line_too_long(path, number)
            # Files joined with `cat` keep their byte-order marks.
            yield line.strip("\ufeff\x1a")


def read_blocks(path: FilePath, *, strict: bool = True) -> Iterator[bytes]:
    """The file as UTF-8, in runs of whole lines that each end in a newline."""
    with open_text(path, strict=strict) as stream:
        # Tools write ASCII with Unix line endings, which needs no decoding.
        raw = stream.buffer
        plain = stream.encoding == "utf-8" and isinstance(raw, io.BufferedReader) and b"\r" not in raw.peek()
        source: IO[Any] = raw if plain else stream
        while start := source.read(_BLOCK):
            rest = source.readline(MAX_LINE_CHARACTERS)
            if len(rest) == MAX_LINE_CHARACTERS:
                raise _line_too_long(path, None)
            block = start + rest
            if isinstance(block, bytes) and not (block.isascii() and b"\r" not in block):
                block = block.decode("utf-8", stream.errors or "strict").replace("\r\n", "\n").replace("\r", "\n")
            data = block.encode() if isinstance(block, str) else block
            yield data if data.endswith(b"\n") else data + b"\n"


def _line_too_long(path: FilePath, line: int | None) -> InputError:
    cause = f"a line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
    return InputError(cause, "check that this is the right file", path, line)


def _check_size(path: FilePath, limit: int) -> None:
    status = os.stat(path)
    if stat.S_ISDIR(status.st_mode):
        raise InputError("is a folder, not a file", "name a file inside it", path)
    if not stat.S_ISREG(status.st_mode):
        raise InputError("is a pipe or a device, not a file", "save its content to a file first", path)
    if status.st_size > limit:
        cause = f"is too large: {status.st_size:,} bytes, and the limit is {limit / 2**20:,.0f} MiB"
        raise InputError(cause, "check that this is the right file, or split it", path)


def _encoding(head: bytes, path: FilePath, strict: bool) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for magic, kind, fix in _BINARY_KINDS:
        if head.startswith(magic):
            raise BinaryFileError(f"is {kind}, not text", fix, path)
    # A simulator's log holds a few NULs wherever a test bench prints a padded string.
    if head.count(0) > (0 if strict else len(head) // 10):
        return _unmarked_utf16(head, path)
    declared = _XML_DECLARATION.match(head)
    encoding = declared[1].decode() if declared else "utf-8"
    try:
        "<".encode(encoding)
    except LookupError:
        raise InputError(f"declares the unknown encoding {encoding}", "save it as UTF-8", path, 1) from None
    return encoding


def _unmarked_utf16(head: bytes, path: FilePath) -> str:
    """Mostly-ASCII text in UTF-16 has a zero in every other byte."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 100:
        return "utf-16-le" if odd > even else "utf-16-be"
    raise BinaryFileError("holds binary data (NUL bytes), not text", "check that this is the right file", path)


def _undecodable(path: FilePath, encoding: str) -> InputError:
    name = encoding.removesuffix("-sig").upper()
    if name == "UTF-8":
        with open(path, encoding="utf-8", errors="surrogateescape") as stream:
            for number, line in enumerate(stream, 1):
                if bad := re.search("[\udc80-\udcff]", line):
                    cause = f"byte 0x{ord(bad[0]) & 255:02x} is not UTF-8: the file has another encoding, or is damaged"
                    return InputError(cause, "save it as UTF-8 (in a spreadsheet: CSV UTF-8)", path, number)
    return InputError(f"is not valid {name}: the file is truncated or has another encoding", "save it as UTF-8", path)
