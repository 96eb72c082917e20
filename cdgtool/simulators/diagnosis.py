"""What an exit code and a log say about why a command did not pass."""

from __future__ import annotations

import re
import signal

from cdgtool.simulators.output import SHOWN_LINE, Scanner, shown

# Lines that simulators print only for an error. A count of zero in a closing summary must not match.
_SURE = (
    r"UVM_(ERROR|FATAL) (?!\s*:)",
    r"%(Error|Fatal)",  # Verilator
    r"\*\* (Error|Fatal)\b",  # Questa
    r"Error-\[",  # VCS
    r"\*[EF],[A-Z]",  # Xcelium
    r"^(ERROR|FATAL|Error|Fatal)(?!\s*[:=]\s*0\s*$):",
    r"AssertionError\b",
)
# Words that an error line is likely to hold, searched for in lower case.
_LIKELY = re.compile(r"error|fatal|fail|mismatch|exception|assert|segmentation fault|abort|panic")
_WORD = re.compile(
    r"(?<![\w+/.-])(\w*(error|exception)|fatal|fail(s|ed|ure)?|mismatch\w*|assert(ion)?|segmentation fault|abort(ed)?"
    r"|panic)\b(?![/.]\w|\s*[:=]\s*0\s*($|[,;]|\s\w+\s*[:=])|=)"
)
_HARMLESS = re.compile(
    r"^\s+(file .*, line|raise |assert )"  # a traceback, whose last line says more
    r"|\b(0|no|without) (error|fail|mismatch)|\b(uvm_)?(info|warning)\b"
)
_LIKELY_LINES = 20_000

_CANNOT_START = (r"not found|No such file|Permission denied|annot execute|Exec format|bad interpreter|Is a directory",)
_NEVER_STARTED = (
    r"^/bin/sh: .*[Ss]yntax error",
    r"^\S*python[\d.]*: (can't open file|No module named)",
    r"^(/bin/)?sh: 0: [Cc]an(no|')t open",
    r"make(\[\d+\])?: \*\*\* No (rule to make target|targets specified)",
    r"make(\[\d+\])?: \S+: (No such file or directory|Command not found)",
)
_NO_SPACE = (r"No space left on device", r"Disk quota exceeded")
_FROM_OUTSIDE = (signal.SIGTERM, signal.SIGKILL, signal.SIGHUP, signal.SIGINT)


def first_error(log: str) -> str | None:
    """The line that most likely names the first error."""
    return _first_line(log, _SURE) or _first_likely(log)


def start_error(code: int, log: str) -> str | None:
    """The line that shows that the simulator itself never started."""
    end = log[-4096:]
    return _first_line(end, _NEVER_STARTED + _CANNOT_START * (code in (126, 127))) if code else None


def space_error(log: str) -> str | None:
    return _first_line(log[-65536:], _NO_SPACE)


def killed_from_outside(code: int) -> bool:
    return _signal(code) in _FROM_OUTSIDE


def describe_exit(code: int) -> str:
    number = _signal(code)
    return f"killed by {number.name}" if number else f"exit code {code}"


def _signal(code: int) -> signal.Signals | None:
    """A shell reports its child's death by signal n as exit code 128 + n."""
    try:
        return signal.Signals(-code if code < 0 else code - 128)
    except ValueError:
        return None


def _first_line(text: str, patterns: tuple[str, ...]) -> str | None:
    scanner = Scanner(patterns)
    scanner.feed(text.encode() + b"\n")
    return next(iter(scanner.found.values()), None)


def _first_likely(log: str) -> str | None:
    lines = log.split("\n")
    if len(lines) > 2 * _LIKELY_LINES:
        del lines[_LIKELY_LINES:-_LIKELY_LINES]
    for line in lines:
        lower = line[:SHOWN_LINE].lower()
        if _LIKELY.search(lower) and _WORD.search(lower) and not _HARMLESS.search(lower):
            return shown(line)
    return None
