"""The code coverage in Questa's text report, by instance, by design unit or by file."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable

from coverage_models.errors import InputError
from coverage_models.origins import Origin, Origins
from coverage_models.readers.bins import Bins, whole_number
from coverage_models.readers.naming import bits_of, dotted, shortened
from coverage_models.readers.reports import Line, Part, squeezed
from coverage_models.source_files import Source, distinct_endings, file_name

ALL = "write the report with `vcover report -details -all`, without -zeros or -below, from the sources as compiled"

_SCOPE = re.compile(r"=== (Instance|File|Design Unit): (.*)")
_SECTION = re.compile(r"(\w+) (?:Coverage|COVERAGE|RESULTS):|Total [Cc]overage (?:By|\().*|Covergroup Metric Goal.*")
_DETAILS = re.compile(r"=+ ?\w+ Details ?=+")
_TOTALS = re.compile(r"([A-Za-z ]+) (\d+) (\d+) \d+ [\d.]+%?")
_KINDS = {
    **dict.fromkeys(("Statements", "Stmts"), "line"),
    "Branches": "branch",
    **dict.fromkeys(("Conditions", "FEC Condition Terms"), "cond"),
    **dict.fromkeys(("Expressions", "FEC Expression Terms"), "expr"),
    **dict.fromkeys(("Toggles", "Toggle Bins", "Toggle Nodes"), "toggle"),
    **dict.fromkeys(("FSM States", "States"), "fsm_state"),
    **dict.fromkeys(("FSM Transitions", "Transitions"), "fsm_arc"),
}
_COUNT = r"(\d+|\*\*\*0\*\*\*)"
# Source text, which may start with numbers too, lies further from the line number than an item does.
_ITEM = re.compile(rf"\s*(\d+) {{1,30}}(\d+)(?: +\(([^()]*)\))? +{_COUNT}(?:\s|$)")
_ALL_FALSE = re.compile(rf"{_COUNT} All False Count")
_EXPRESSION = re.compile(r"Line (\d+) Item (\d+)(?: \((\w+=-?\d[^()]*)\))?")
_TERM = re.compile(r"(.+?) ([YN]|E\S*)(?: (?:'|No hits|Hit |Both |[A-Z]\w+ \w).*)?")
_STATE = re.compile(r"(\S+)(?: (\d+))?")
_TRANSITION = re.compile(r"\d+ \d+ (?:(\d+) )?(\S+) -> (\S+)")
_DIRECTIONS = {"1H->0L": "1->0", "0L->1H": "0->1"}


def read_code(lines: Iterable[Line], files: Iterable[str], bins: Bins) -> Origins:
    """Add the code coverage to `bins`. `files` are those that head the parts of a report by file."""
    report = _Report(list(files), bins)
    for number, raw in lines:
        report.take(number, raw)
    report.close_section()
    if not report.detailed:
        cause = "the Questa report's code coverage is totals alone, with no rows"
        if not report.functional:
            cause += ", and it holds nothing else: no covergroup bins and no cover directives"
        raise InputError(cause, ALL, bins.path)
    return Origins.of(list(map(Source, report.sources)), report.origins)


class _Report:
    def __init__(self, files: list[str], bins: Bins) -> None:
        self.detailed = False
        self.functional = len(bins) > 0
        self.sources = {file: number for number, file in enumerate(files)}
        self.origins: dict[Origin, str] = {}
        uses = Counter(map(file_name, files))
        self._endings = {file: own for file, own in distinct_endings(files).items() if uses[file_name(file)] > 1}
        self._bins = bins
        self._line = 0
        self._instance_line = -1
        self._scope = ""
        self._source = ""  # the file that is the scope
        self._file = ""
        self._section = ""
        self._parts: dict[str, Part] = {}
        self._row: Callable[[str, str], None] | None = None
        # What the rows that follow belong to: a branch, an expression, an enum or a state machine, and which table.
        self._owner = ""
        self._table = ""
        self._columns: list[str] = []
        self._wrapped = ""

    def take(self, number: int, raw: str) -> None:
        self._line, text = number, squeezed(raw)
        if not text[:1].isdigit():
            if scope := _SCOPE.fullmatch(text):
                return self._enter_scope(scope[1], scope[2])
            if section := _SECTION.fullmatch(text):
                self.close_section()
                self._section = (section[1] or "").lower()
                return None
            if _DETAILS.fullmatch(text):
                self._row = self._reader()
                self.detailed |= self._row is not None
                return None
            if not self._row and (totals := _TOTALS.fullmatch(text)):
                return self._state(*totals.groups())
            if text.startswith("File "):
                self._file = file_name(text.removeprefix("File "))
                return None
        if self._row and text:
            self._row(text, raw)
        return None

    def close_section(self) -> None:
        for part in self._parts.values():
            part.settle(ALL, nested=True)
        self._parts, self._row, self._owner, self._table, self._wrapped = {}, None, "", "", ""

    def _enter_scope(self, kind: str, name: str) -> None:
        if kind == "Design Unit" and self._line - self._instance_line <= 2:
            return
        self.close_section()
        self._instance_line = self._line if kind == "Instance" else -3
        self._section, self._file = "", ""
        self._source = name if kind == "File" else ""
        self._scope = self._endings.get(name, file_name(name)) if self._source else dotted(name)

    def _reader(self) -> Callable[[str, str], None] | None:
        readers = {"statement": self._statement, "branch": self._branch, "toggle": self._toggle, "fsm": self._fsm}
        return self._term if self._section in ("condition", "expression") else readers.get(self._section)

    def _state(self, label: str, total: str, covered: str) -> None:
        if label in _KINDS and self._section:
            part = self._part(_KINDS[label])
            part.total, part.covered = self._number(total), self._number(covered)
        elif label.startswith("UDP") and total != "0":
            self._bins.notices.append("Questa's UDP rows are not read")

    def _part(self, kind: str) -> Part:
        if kind not in self._parts:
            self._parts[kind] = Part(f"{kind}.{self._scope}", self._line, self._bins)
        return self._parts[kind]

    def _number(self, text: str) -> int:
        return whole_number(text.strip("*"), "the count", self._bins.path, self._line)

    def _add(self, kind: str, label: str, count: str) -> None:
        name = self._part(kind).add(label, self._number(count))
        if self._source in self.sources:
            stem = f"{kind}.{file_name(self._source)}{name.removeprefix(f'{kind}.{self._scope}')}"
            self.origins[Origin(stem, self.sources[self._source])] = name

    def _place(self, line: str, item: str, generated: str | None) -> str:
        place = f"{line}:{item}" if self._source or not self._file else f"{self._file}:{line}:{item}"
        return f"{place}.{generated.replace(' ', '')}" if generated else place

    def _statement(self, _: str, raw: str) -> None:
        if row := _ITEM.match(raw.expandtabs()):
            self._add("line", self._place(row[1], row[2], row[3]), row[4])

    def _branch(self, text: str, raw: str) -> None:
        if row := _ITEM.match(raw.expandtabs()):
            self._owner = self._place(row[1], row[2], row[3])
            self._add("branch", self._owner, row[4])
        elif row := _ALL_FALSE.fullmatch(text):
            self._add("branch", f"{self._owner}.all_false", row[1])

    def _term(self, text: str, _: str) -> None:
        """A bin is an input term, which Questa calls covered once it has decided the result both ways."""
        if head := _EXPRESSION.match(text):
            self._owner, self._table = self._place(head[1], head[2], head[3]), ""
        elif text.startswith(("Input Term", "Rows:")):
            self._table, self._wrapped = text[:5], ""
        elif self._table == "Input" and not text.startswith("--"):
            row = _TERM.fullmatch(f"{self._wrapped} {text}".strip())
            self._wrapped = "" if row else text
            if row and row[2] in "YN":
                kind = "cond" if self._section == "condition" else "expr"
                self._add(kind, f"{self._owner}.{shortened(row[1].replace(' ', ''))}", str(int(row[2] == "Y")))

    def _toggle(self, text: str, _: str) -> None:
        words = text.split()
        if "Node" in words[:2] and "->" in text:
            self._columns = [_DIRECTIONS.get(word, word) for word in words[words.index("Node") + 1 : -1]]
            self._table = words[0]
        elif text.startswith(("Total Node", "Toggled Node", "Toggle Coverage")):
            self._table = ""
        elif self._table and not text.startswith("--"):
            words, self._wrapped = [*self._wrapped.split(), *words], ""
            self._node(words)

    def _node(self, words: list[str]) -> None:
        width = len(self._columns) + 1
        by_line = self._table == "Line" and words[0].isdigit()
        if words[-4:] == ["ENUM", "type", "Value", "Count"]:
            self._owner = ".".join(words[:-4])
        elif not re.fullmatch(r"[\d.]+%?|E\S*|-+", words[-1]) or len(words) == 1:
            self._wrapped = " ".join(words[-2:])
        elif len(words) > width:
            node = f"{words[0]}.{''.join(words[1:-width])}" if by_line else "".join(words[:-width])
            for bit in bits_of(node, "-", self._bins.path):
                for direction, count in zip(self._columns, words[-width:], strict=False):
                    if count.isdigit() and "->" in direction:
                        self._add("toggle", f"{bit}:{direction}", count)
        elif len(words) == 3 and words[1].isdigit() and self._owner:
            self._add("toggle", f"{self._owner}.{words[0]}", words[1])

    def _fsm(self, text: str, _: str) -> None:
        if text.startswith("FSM_ID: "):
            self._owner, self._table = text.removeprefix("FSM_ID: "), ""
        elif text.endswith(" :") or text.startswith("Summary "):
            self._table = text.removesuffix(" :")
        elif self._table in ("Covered States", "Uncovered States"):
            if (row := _STATE.fullmatch(text)) and text != "State" and not text.startswith("--"):
                self._add("fsm_state", f"{self._owner}.{row[1]}", row[2] or "0")
        elif self._table in ("Covered Transitions", "Uncovered Transitions") and (row := _TRANSITION.fullmatch(text)):
            self._add("fsm_arc", f"{self._owner}.{row[2]}->{row[3]}", row[1] or "0")
