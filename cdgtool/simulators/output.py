"""A command's output, of any size: kept in a bounded log, and searched in full."""

from __future__ import annotations

import codecs
import re
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from cdgtool.simulators.error_lines import ERROR_LINE, GPI_LINE, HINT

LOG_HEAD = 8 << 20
LOG_TAIL = 2 << 20
LONG_LINE = 1 << 16  # a longer line is searched in pieces,
OVERLAP = 1 << 12  # which overlap by this much
SHOWN_LINE = 400
SHOWN_LINES = 20

_COLOUR = re.compile(r"\x1b\[[0-9;?]{0,32}[A-Za-z]")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Log:
    """A file that takes the start of the output as it comes, and the end when it is closed."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("wb")
        self._room = LOG_HEAD
        self._tail: deque[bytearray] = deque([bytearray()])
        self._held = 0
        self._dropped = 0

    def write(self, data: bytes) -> None:
        if self._room > 0:
            self._room -= self._file.write(data)
            self._file.flush()
            return
        if len(self._tail[-1]) >= LONG_LINE:
            self._tail.append(bytearray())
        self._tail[-1] += data
        self._held += len(data)
        while self._held - len(self._tail[0]) >= LOG_TAIL:
            size = len(self._tail.popleft())
            self._held -= size
            self._dropped += size

    def close(self) -> None:
        with self._file:
            if self._dropped:
                self._file.write(f"\n[cdgtool left out {self._dropped:,} bytes here]\n".encode())
            self._file.writelines(self._tail)


class Scanner:
    """Finds the first line that each regular expression matches, of those that nothing in `unless` matches.

    `found` is in the order of the output.
    """

    def __init__(self, patterns: Iterable[str], unless: Iterable[str] = ()) -> None:
        self._unless = [re.compile(pattern) for pattern in unless]
        self.found: dict[str, str] = {}
        self._wanted = list(dict.fromkeys(patterns))
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._line = ""  # the unfinished last line
        self._start = 0  # 1 if `_line` has lost its beginning; searching from there keeps `^` from matching

    def feed(self, data: bytes) -> None:
        if not self._wanted:
            return
        text = self._line + self._decoder.decode(data)
        end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
        self._line = text[end:]
        if end:
            self._search(text[:end])
            self._start = 0
        if len(self._line) > LONG_LINE:
            self._search(self._line, unfinished=True)
            self._line, self._start = self._line[-OVERLAP:], 1

    def finish(self) -> None:
        self._search(self._line + self._decoder.decode(b"", final=True))

    def _search(self, text: str, unfinished: bool = False) -> None:
        text = _plain(text)
        matches = []
        for pattern in self._wanted:
            match = _first_match(pattern, text, self._start)
            while match and any(excuse.search(text[match.pos : match.endpos]) for excuse in self._unless):
                match = _first_match(pattern, text, match.endpos + 1)
            # A match that touches the cut may rest on a false `$`; the next piece sees it again, if it is short.
            if match and not (unfinished and match.end() == len(text) and len(match[0]) < OVERLAP):
                matches.append((match.start(), pattern, match))
        for start, pattern, match in sorted(matches):
            self._wanted.remove(pattern)
            self.found[pattern] = shown(text[max(match.pos, start - SHOWN_LINE // 2) : match.endpos])


def _first_match(pattern: str, text: str, start: int) -> re.Match[str] | None:
    """The first match that lies within one line."""
    quick, exact = _compiled(pattern)
    while start < len(text) and (candidate := quick.search(text, start)):
        start = max(start, text.rfind("\n", 0, candidate.start()) + 1)
        end = text.find("\n", candidate.start())
        end = len(text) if end < 0 else end
        if start < len(text) and (match := exact.search(text, start, end)):
            return match
        start = end + 1
    return None


@cache
def _compiled(pattern: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    """A quick form that finds candidate lines, and the exact one."""
    if pattern in (ERROR_LINE, GPI_LINE):
        return re.compile(HINT), re.compile(pattern, re.MULTILINE)
    # A leading `.*` changes nothing but makes the search quadratic, and `re` skips ahead only to a leading literal.
    pattern = re.sub(r"^\^?\.\*(?![?+])", "", pattern)
    quick = re.sub(r"^\^(?=[\w #%])", "", pattern)
    return re.compile(quick, re.MULTILINE), re.compile(pattern, re.MULTILINE)


def _plain(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return _COLOUR.sub("", text) if "\x1b" in text else text


def shown(line: str) -> str:
    """One line of a length and in characters that are fit to show."""
    return _CONTROL.sub("?", line[:SHOWN_LINE] + "..." * (len(line) > SHOWN_LINE)).rstrip()


def first_in_file(path: Path, pattern: str, unless: Iterable[str] = ()) -> str | None:
    scanner = Scanner([pattern], unless)
    with suppress(OSError), path.open("rb") as file:
        while not scanner.found and (data := file.read(LONG_LINE)):
            scanner.feed(data)
    scanner.finish()
    return scanner.found.get(pattern)


def read_end(path: Path, size: int) -> bytes:
    """The last bytes of a file; none if it is gone."""
    try:
        with path.open("rb") as file:
            file.seek(max(0, file.seek(0, 2) - size))
            return file.read()
    except OSError:
        return b""


def read_log(path: Path) -> str:
    return _plain(read_end(path, 2 * (LOG_HEAD + LOG_TAIL)).decode(errors="replace"))


def log_tail(path: Path) -> str:
    text = _plain(read_end(path, SHOWN_LINES * SHOWN_LINE).decode(errors="replace"))
    return "\n".join(map(shown, text.rstrip().split("\n")[-SHOWN_LINES:]))
