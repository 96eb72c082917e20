"""The XML that Aldec's `acdb2xml` writes: UCIS's tree of scopes and bins, in a schema of its own."""

from __future__ import annotations

import re

from coverage_models.coverage import Coverage
from coverage_models.errors import InputError
from coverage_models.readers.aldec.text import instance_name, type_name
from coverage_models.readers.bins import Bins, damaged, excerpt, whole_number
from coverage_models.readers.naming import Numbering, cross_values
from coverage_models.readers.xml_stream import Element, root_of, walk
from coverage_models.source_files import file_name
from coverage_models.text import FilePath

_KINDS = {
    "STMTBIN": "line",
    "BRANCHBIN": "branch",
    "CONDBIN": "cond",
    "EXPRBIN": "expr",
    "TOGGLEBIN": "toggle",
    "FSMBIN": "fsm",
    "COVERBIN": "cover",
    "CVGBIN": "",
}
# The last is a block, which has no name in the schema, and repeats a statement.
_NO_GOALS = {"IGNOREBIN", "ILLEGALBIN", "DEFAULTBIN", "BLOCKBIN", "1000000"}
_EXCLUDED = 0x1E0  # by pragma, file, instance, or automatically


def detect(head: str) -> bool:
    return root_of(head)[0].rpartition(":")[2] == "ucdb"


def read(path: FilePath) -> Coverage:
    document = _Document(path)
    walk(path, document.take)
    if not document.bins:
        raise InputError("the Aldec XML holds no bins of any instance", "simulate with coverage switched on", path)
    return document.bins.coverage("aldec-xml")


class _Document:
    def __init__(self, path: FilePath) -> None:
        self.bins = Bins(path)
        self._numbering = Numbering()

    def take(self, element: Element, ancestors: list[Element]) -> bool:
        if element.name not in ("bin", "scope"):
            return not ancestors or ancestors[-1].name != "bin"
        types = [scope.get("type") for scope in ancestors]
        if any(kind.startswith("DU_") for kind in types):
            return True  # a design unit repeats the bins of its instances
        if "COVERGROUP" in types:
            return False
        if element.get("type") == "COVERGROUP":
            self._covergroup(element, _path([*ancestors, element]))
        elif element.name == "bin":
            self._add(element, _path(ancestors), _place(element, ancestors[-1]))
        return True

    def _covergroup(self, group: Element, name: str) -> None:
        """A type has bins of its own if its instances are merged. Otherwise each instance's count."""
        instances = [scope for scope in group.all("scope") if scope.get("type") == "COVERINSTANCE"]
        own = [
            scope for scope in group.all("scope") if scope.get("type") != "COVERINSTANCE" and any(scope.below("bin"))
        ]
        scopes = [(instance_name(each.get("name"), name), each.all("scope")) for each in instances]
        for scope, items in [(name, own)] if own else scopes:
            prefix = self._numbering(scope)
            for item in items:
                full = f"{prefix}.{item.get('name').rpartition('::')[2]}"
                for goal in item.below("bin"):
                    self._add(goal, full, ".".join(cross_values(goal.get("name"))))
                if item.get("type") == "CROSS":
                    self.bins.notices.append(f"{full} may have unhit bins that Aldec leaves out; use its text report")

    def _add(self, goal: Element, scope: str, label: str) -> None:
        path, kind, flags = self.bins.path, goal.get("type"), goal.get("flags") or "0"
        if kind not in _KINDS:
            if kind not in _NO_GOALS:
                self.bins.notices.append(f"Aldec's bins of the type {excerpt(kind)} are not read")
            return
        if not re.fullmatch("[0-9a-fA-F]{1,16}", flags) or not goal.all("count"):
            raise damaged("the bin lacks its flags or its count", path, goal.line)
        name = self._numbering(".".join(filter(None, (_KINDS[kind], scope, label))))
        if not int(flags, 16) & _EXCLUDED:
            count = whole_number(goal.all("count")[0].text, "the count", path, goal.line)
            self.bins.add(name, count, whole_number(_attribute(goal, "#GOAL#") or "1", "the goal", path, goal.line))


def _path(elements: list[Element]) -> str:
    """Processes and branches are named after their lines, which the bin's own place tells."""
    scopes = (each for each in elements if each.name == "scope" and each.get("type") not in ("PROCESS", "BRANCH"))
    return ".".join(type_name(scope.get("name")) for scope in scopes)


def _place(goal: Element, scope: Element) -> str:
    sources = goal.all("src")
    if not sources or goal.get("type") not in ("STMTBIN", "BRANCHBIN"):
        return goal.get("name")
    place = f"{file_name(sources[0].get('file'))}:{sources[0].get('line')}:{_attribute(goal, '#SINDEX#') or 1}"
    return f"{place}.{goal.get('name')}" if scope.get("type") == "BRANCH" else place


def _attribute(element: Element, key: str) -> str:
    return next((each.text.strip() for each in element.all("attr") if each.get("key") == key), "")
