"""The first failure in a JUnit results file, such as cocotb's."""

from __future__ import annotations

from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from cdgtool.simulators.output import SHOWN_LINE, shown

ROOTS = ("testsuites", "testsuite", "testcase")


class _Done(Exception):
    """The rest of the file does not matter."""


class _Reader:
    def __init__(self) -> None:
        self.is_junit = False
        self.test = ""
        self.message: str | None = None  # of the first failure
        self.counted = False  # a suite says that it has failures

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self.is_junit and tag not in ROOTS:
            raise _Done
        self.is_junit = True
        if tag == "testcase":
            self.test = attributes.get("name", "")
        elif tag in ("failure", "error"):
            self.message = (attributes.get("message") or attributes.get("error_msg") or "") + "\n"
        elif tag in ROOTS:
            self.counted |= any(attributes.get(key, "").strip("0. ") for key in ("failures", "errors"))

    def text(self, text: str) -> None:
        if self.message is not None and len(self.message) < 2 * SHOWN_LINE:
            self.message += text

    def end(self, tag: str) -> None:
        if self.message is not None:
            raise _Done


def junit_failure(path: Path, required: bool) -> str | None:
    """What went wrong, or None if nothing did. A file that is not `required` may be of another kind."""
    reader = _Reader()
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = reader.text, _refuse_entity
    try:
        with path.open("rb") as file:
            parser.ParseFile(file)
    except _Done:
        pass
    except (expat.ExpatError, OSError, ValueError, LookupError) as error:
        if reader.message is None:
            return f"{path.name} cannot be read: {error}"
    if reader.message is not None:
        cause = reader.message.strip().partition("\n")[0]
        return shown(f"{reader.test or 'a test'} failed{': ' if cause else ''}{cause}")
    if required and not reader.is_junit:
        return f"{path.name} is not a JUnit file"
    return f"{path.name} counts failed tests" if reader.counted else None


def _refuse_entity(*_: object) -> NoReturn:
    raise ValueError("it declares XML entities")
