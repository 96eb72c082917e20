"""What an exit code and a log say about why a command did not pass."""

from __future__ import annotations

import re
import signal
from collections.abc import Iterator, Sequence

from cdgtool.simulators.error_lines import ERROR_LINE, GPI_LINE, LOADER_LINE
from cdgtool.simulators.output import SHOWN_LINE, Scanner, shown

_SURE = (ERROR_LINE, r"AssertionError\b")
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
_OF_A_TOOL = re.compile(f"{LOADER_LINE}|{GPI_LINE}")
_LIKELY_LINES = 20_000
_OF_THE_DESIGN = re.compile(r"mismatch|assert|scoreboard|expected|\btest\b.*\bfail", re.IGNORECASE)
# cocotb's lines that say that a test failed, and not why.
_COCOTB_NOTICE = re.compile(
    r"cocotb\.(regression|scheduler)|\*\* TESTS=|Exception raised by this forked|shutting us down|at simulator request"
    r"|was not written by the simulation"
)
_COCOTB_FAILURE = re.compile(r" cocotb\.regression +(\S+) failed(?:: (.*))?$", re.MULTILINE)
_EXCEPTION = re.compile(r"^(.*)Traceback \(most recent call last\):\n(?:\1 .*\n|\s*\n)*\1(\S.*)", re.MULTILINE)

_CANNOT_START = (r"not found|No such file|Permission denied|annot execute|Exec format|bad interpreter|Is a directory",)
_NEVER_STARTED = (
    r"^/bin/sh: .*[Ss]yntax error",
    r"^\S*python[\d.]*: (can't open file|No module named)",
    r"^(/bin/)?sh: 0: [Cc]an(no|')t open",
    r"make(\[\d+\])?: \*\*\* No (rule to make target|targets specified)",
    r"make(\[\d+\])?: \S+: (No such file or directory|Command not found)",
)
TOO_LONG = (
    "the knobs are more than the system lets a program take as arguments and variables: give {plusargs} as words of "
    "their own and not inside quotes, or read them from template.json or a rendered file, or raise `ulimit -s`"
)
_NO_SPACE = (r"No space left on device", r"Disk quota exceeded")
_CRASHES = (signal.SIGSEGV, signal.SIGABRT, signal.SIGFPE, signal.SIGILL, signal.SIGBUS)
_FROM_OUTSIDE = (signal.SIGTERM, signal.SIGKILL, signal.SIGHUP, signal.SIGINT)


def first_error(log: str) -> str | None:
    """The line that most likely names the first error."""
    return _first_line(log, _SURE) or next(_likely_lines(log), None)


def design_error(log: str, excuses: Sequence[str] = ()) -> str | None:
    """The first line in which a test bench, in words of its own, finds fault with the design."""
    lines = filter(_OF_THE_DESIGN.search, _likely_lines(log))
    return next((line for line in lines if not any(re.search(excuse, line) for excuse in excuses)), None)


def is_vague(line: str) -> bool:
    return bool(_COCOTB_NOTICE.search(line))


def cocotb_failure(log: str) -> str | None:
    """The first failed test with its exception, from the traceback that follows cocotb's notice."""
    if not (failure := _COCOTB_FAILURE.search(log)):
        return None
    after = log[failure.end() + 1 : failure.end() + 65536]
    exception = _EXCEPTION.match(after)
    cause = exception[2] if exception else failure[2]
    return shown(f"{failure[1].rpartition('.')[2]} failed{f': {cause}' if cause else ''}")


def start_error(code: int, log: str) -> str | None:
    """The line that shows that the simulator itself never started."""
    end = log[-4096:]
    if code and "Argument list too long" in end:
        return TOO_LONG
    return _first_line(end, _NEVER_STARTED + _CANNOT_START * (code in (126, 127))) if code else None


def space_error(log: str) -> str | None:
    return _first_line(log[-65536:], _NO_SPACE)


def killed_from_outside(code: int) -> bool:
    return _signal(code) in _FROM_OUTSIDE


def crashed(code: int) -> bool:
    return _signal(code) in _CRASHES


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
    scanner = Scanner(patterns, [LOADER_LINE])
    scanner.feed(text.encode() + b"\n")
    return next(iter(scanner.found.values()), None)


def _likely_lines(log: str) -> Iterator[str]:
    lines = log.split("\n")
    if len(lines) > 2 * _LIKELY_LINES:
        del lines[_LIKELY_LINES:-_LIKELY_LINES]
    for line in lines:
        lower = line[:SHOWN_LINE].lower()
        if (
            _LIKELY.search(lower)
            and _WORD.search(lower)
            and not _HARMLESS.search(lower)
            and not _OF_A_TOOL.search(line)
        ):
            yield shown(line)
