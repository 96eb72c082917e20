"""What a JUnit results file, such as cocotb's, says against a simulation."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple, NoReturn
from xml.parsers import expat

from cdgtool.simulators.output import SHOWN_LINE, shown

ROOTS = ("testsuites", "testsuite", "testcase")
NOT_RUN = ("notrun", "skipped", "disabled")
# cocotb 1.9 gives every failure the first message, and any cocotb the others when the simulator itself stopped.
VAGUE = re.compile(r"^$|^Test failed with \w*SEED|^Traceback|SimFailure|^Test initialization failed")


class _Done(Exception):
    """The rest of the file does not matter."""


class Fault(NamedTuple):
    text: str
    test: str | None = None  # the test that failed; None if the fault is the file's
    vague: bool = False  # the log will say more


class _Reader:
    def __init__(self) -> None:
        self.is_junit = False
        self.test = ""
        self.message: str | None = None  # of the first failure
        self.kind = ""  # of its exception
        self.counted = False  # a suite says that it has failures
        self.cases = self.ran = 0
        self.runs = False  # the test case that is open
        self.claimed = False  # a suite says that it ran tests

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self.is_junit and tag not in ROOTS:
            raise _Done
        self.is_junit = True
        if tag == "testcase":
            self.test = attributes.get("name", "")
            self.cases += 1
            self.runs = attributes.get("status") not in NOT_RUN
        elif tag == "skipped":
            self.runs = False
        elif tag in ("failure", "error"):
            self.message = next(filter(None, map(attributes.get, ("message", "error_msg", "msg"))), "") + "\n"
            self.kind = attributes.get("type") or attributes.get("error_type", "")
        elif tag in ROOTS:
            counts = {key for key, value in attributes.items() if value.strip("0. ")}
            self.counted |= bool(counts & {"failures", "errors"})
            self.claimed |= "tests" in counts and not counts & {"skipped", "disabled"}

    def text(self, text: str) -> None:
        if self.message is not None and len(self.message) < 2 * SHOWN_LINE:
            self.message += text

    def end(self, tag: str) -> None:
        if self.message is not None:
            raise _Done
        self.ran += tag == "testcase" and self.runs


def junit_failure(path: Path, required: bool) -> Fault | None:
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
            return Fault(f"{path.name} cannot be read: {error}")
    if reader.message is not None:
        cause = reader.message.strip().partition("\n")[0]
        vague = bool(VAGUE.search(cause) or reader.kind == "SimFailure")
        test, cause = reader.test or "a test", cause or reader.kind
        return Fault(shown(f"{test} failed{': ' if cause else ''}{cause}"), test, vague)
    if not reader.is_junit:
        return Fault(f"{path.name} is not a JUnit file") if required else None
    if reader.counted:
        return Fault(f"{path.name} counts failed tests", "a test", vague=True)
    if not reader.ran and (reader.cases or not reader.claimed):
        return Fault(f"no test ran: {path.name} lists {'only skipped tests' if reader.cases else 'none'}")
    return None


def _refuse_entity(*_: object) -> NoReturn:
    raise ValueError("it declares XML entities")
