"""VCS's code coverage and cover directives by module: the modinfo.txt that `urg -format text` writes."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterable

from coverage_models.coverage import Coverage
from coverage_models.errors import InputError
from coverage_models.readers.bins import Bins, check_events, damaged, whole_number
from coverage_models.readers.naming import Numbering, bits_of, shortened
from coverage_models.readers.reports import Line, Part, report_lines, squeezed
from coverage_models.text import FilePath

START = re.compile(r"\bModule : \S|\b(?:Line|Cond|Toggle|FSM|Branch) Coverage for Module : ")
_FIRST_LINE = re.compile(rf"={{20}}|{START.pattern}")
_SECTION = re.compile(r"(\w+) Coverage for (Module|Instance) : (.+?)(?: ?\( ?parameter (.*?) ?\))?")
_HEADING = re.compile(r"Module( Instance)? : (\S.*)")
_CHILD = re.compile(r"(?:(?:[\d./]+|--) )+(\S+)")
_TOTALS = re.compile(
    r"(TOTAL|Conditions|Total Bits|Branches|Paths|States|Transitions|Sequences) (\d+) (\d+)(?: [\d.]+)?(?: \(.*\))?"
)
_KINDS = {
    "TOTAL": "line",
    "Conditions": "cond",
    "Total Bits": "toggle",
    "Branches": "branch",
    "Paths": "path",
    "States": "fsm_state",
    "Transitions": "fsm_arc",
    "Sequences": "fsm_sequence",
}
# Source text, which may start with a fraction too, lies further from the line number than the count does.
_STATEMENTS = re.compile(r"\s*(\d+) {1,14}(\d+)/(\d+)(?:\s|$)")
_CONSTRUCT = re.compile(r"(?:[A-Z]+ )?(\d+) \d+ \d+(?: [\d.]+)?")
_STATUS = re.compile(r"(.+?) (Not Covered|Covered|Excluded|Unreachable|Illegal)(?: .*)?")
_TOGGLED = r"(Yes|No|Excluded|Unreachable)(?: T\d[\d,T]*)?"
_SIGNAL = re.compile(rf"(Other bits of )?(.+?) {_TOGGLED} {_TOGGLED} {_TOGGLED}(?: .*)?")
_DIRECTIVE = re.compile(r"(\S+) \d+ (\d+)(?: \d+){1,2}")
_FULL = "write the report with `urg -format text`, and without `-show brief`"


def detect(head: str) -> bool:
    return re.search(r"={20}[ \t]*\n[# \t]*Module : \S", head) is not None


def read(path: FilePath) -> Coverage:
    bins = Bins(path)
    report = read_modules(report_lines(path, _FIRST_LINE), bins)
    if not report.instance or report.summary == "Instance :":
        raise damaged("the urg report ends before the instances of its last module", path, report.line)
    if absent := report.named - report.instances:
        bins.notices.append(f"the report names the instance {min(absent)}, but lacks its module: it may be cut short")
    if not bins:
        raise InputError("the urg report lists no code coverage", f"compile and run with `-cm`, and {_FULL}", path)
    return bins.coverage("urg-code")


def read_modules(lines: Iterable[Line], bins: Bins) -> _Report:
    report = _Report(bins)
    for number, raw in lines:
        report.take(number, raw)
    report.close_section()
    return report


class _Report:
    """Only a module's own sections are read: those of its instances repeat its bins."""

    def __init__(self, bins: Bins) -> None:
        self.line = 0
        self.instances: set[str] = set()
        self.named: set[str] = set()  # as the top or a child of those
        self.instance = ""  # whose section this is
        self.summary = ""  # the first or the last heading of that instance's summary
        self._bins = bins
        self._module = ""
        self._section = ""
        self._parts: dict[str, Part] = {}
        self._numbering = Numbering()
        self._constructs: deque[str] = deque()  # the lines of the branching statements whose tables are to come
        self._owner = ""
        self._table = ""
        self._columns = 0
        self._bits: set[str] = set()

    def take(self, number: int, raw: str) -> None:
        self.line, text = number, squeezed(raw)
        if heading := _HEADING.fullmatch(text):
            self.close_section()
            self.instance, self.summary = heading[2] if heading[1] else "", ""
            if self.instance:
                self.instances.add(self.instance)
                self.named.add(self.instance.partition(".")[0])
        elif section := _SECTION.fullmatch(text):
            self.close_section()
            self.summary = ""
            if section[2] == "Module":
                self._section, self._module = section[1].lower(), _module_name(section[3], section[4])
        elif not text:
            return
        elif not self._section:
            self._subtree(text)
        elif totals := _TOTALS.fullmatch(text):
            part = self._part(_KINDS[totals[1]])
            part.total = (part.total or 0) + self._number(totals[2])
            part.covered += self._number(totals[3])
        elif self._section == "line":
            self._statements(raw)
        elif self._section == "toggle":
            self._signal(text)
        elif self._section == "fsm":
            self._fsm(text)
        elif self._section == "assert":
            self._directive(text)
        elif self._section in ("cond", "branch", "path"):
            self._truth_table(text)
        else:
            self._bins.notices.append(f"urg's {self._section} coverage is not read")
            self._section = ""

    def close_section(self) -> None:
        for part in self._parts.values():
            part.settle(_FULL, nested=True)
        self._parts, self._section, self._owner, self._table = {}, "", "", ""
        self._numbering, self._constructs, self._bits = Numbering(), deque(), set()

    def _part(self, kind: str) -> Part:
        if kind not in self._parts:
            self._parts[kind] = Part(f"{kind}.{self._module}", self.line, self._bins)
        return self._parts[kind]

    def _number(self, text: str) -> int:
        return whole_number(text, "the number", self._bins.path, self.line)

    def _subtree(self, text: str) -> None:
        if text in ("Instance :", "Subtrees :"):
            self.summary = text
        elif self.instance and self.summary == "Subtrees :" and (child := _CHILD.fullmatch(text)):
            self.named.add(f"{self.instance}.{child[1]}")

    def _statements(self, raw: str) -> None:
        """urg says how many of a line's statements ran, not which. Its second is the event "two of them ran"."""
        if row := _STATEMENTS.match(raw.expandtabs()):
            place, covered, total = self._numbering(row[1]), self._number(row[2]), self._number(row[3])
            check_events(total, self._bins.path)
            for statement in range(1, total + 1):
                self._part("line").add(f"{place}:{statement}", int(statement <= covered))

    def _signal(self, text: str) -> None:
        if not (row := _SIGNAL.fullmatch(text)):
            return
        part = self._part("toggle")
        for bit in bits_of(row[2].replace(" ", ""), ":", self._bins.path):
            if row[1] and bit in self._bits:
                continue
            self._bits.add(bit)
            for direction, toggled in (("1->0", row[4]), ("0->1", row[5])):
                if toggled in ("Yes", "No"):
                    part.add(f"{bit}:{direction}", int(toggled == "Yes"))
        check_events(len(self._bits), self._bins.path)

    def _fsm(self, text: str) -> None:
        if "for FSM :: " in text:
            self._owner, self._table = text.partition("for FSM :: ")[2], ""
        elif text.startswith(("states Line No", "transitions Line No", "sequences ")):
            self._table = _KINDS[text.split()[0].title()]
        elif self._table and (row := _STATUS.fullmatch(text)) and row[2].endswith("Covered"):
            self._part(self._table).add(f"{self._owner}.{shortened(row[1].split()[0])}", int(row[2] == "Covered"))

    def _directive(self, text: str) -> None:
        if text.endswith(("Details", "Assertions")):
            self._table = text
            if "Cover" not in text:
                self._bins.notices.append("urg's assertions are not read, but for cover directives")
        elif self._table.startswith("Cover Directives") and (row := _DIRECTIVE.fullmatch(text)):
            self._part("cover").add(row[1], self._number(row[2]))

    def _truth_table(self, text: str) -> None:
        if text.startswith("LINE "):
            self._owner, self._table = self._numbering(text.removeprefix("LINE ")), ""
        elif text in ("Branches:", "Paths:"):
            self._owner, self._table = self._numbering(self._constructs.popleft() if self._constructs else "0"), text
        elif text.startswith(("-1-", "ID -1-")) and (text.endswith(("Status", "Tests")) or self._table.endswith(":")):
            self._table, self._columns = "rows", len(re.findall(r"-\d+-", text))
        elif self._table == "rows" and (row := _STATUS.fullmatch(text)):
            if row[2].endswith("Covered"):
                label = shortened(self._values(row[1].split()))
                self._part(self._section).add(f"{self._owner}.{label}", int(row[2] == "Covered"))
        elif not self._owner and (construct := _CONSTRUCT.fullmatch(text)):
            self._constructs.append(construct[1])
        elif text[0].isdigit():
            self._table = ""  # the source of the next statement

    def _values(self, values: list[str]) -> str:
        if len(values) != self._columns:
            return "_".join(values)
        return ".".join(f"{term}={value}" for term, value in enumerate(values, 1) if value != "-") or "-"


def _module_name(name: str, parameters: str | None) -> str:
    """urg scores a module once for each set of parameters that gives it other bins."""
    if not parameters:
        return name
    return f"{name}({shortened('+'.join(sorted(set(parameters.replace(' ', '').split('+')))))})"
