"""Which reader a file needs."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from functools import cache
from importlib import import_module
from types import ModuleType

from coverage_models.coverage import Coverage
from coverage_models.errors import InputError
from coverage_models.readers.bins import excerpt
from coverage_models.readers.merging import check_whole, merge
from coverage_models.text import BinaryFileError, FilePath, open_text, read_blocks

HEAD_CHARACTERS = 8192

# Each has `detect(head)` and `read(path)`, and is imported only when those before it do not know a file. The last
# few are known by marks that an event's name or a table's title could hold too.
_JSON = ("bucket", "avl", "toffee", "plain_json")
_MARKUP = ("ucis", "cocotb.xml", "aldec.xml", "nvc", "urg.html", "xcrg.html")
# These may follow a simulation's whole output, with a log's prefix on each line. Each has a pattern `START`.
_REPORTS = ("aldec.text", "imc", "xcrg.text", "urg.groups", "urg.code", "questa.report")
_TEXT = ("plain_csv", "lcov", *_REPORTS, "cocotb.yaml", "osvvm", "cgf")
_FORMATS = (
    "give a text report of Questa, urg, IMC, Aldec or xcrg; an export of Verilator, LCOV, UCIS, NVC, OSVVM, "
    "riscv-isac, cocotb-coverage, AVL, bucket or toffee; CSV with the header event,count; or a JSON object of name "
    "to count"
)
_DETAILED = "give the grpinfo.txt or modinfo.txt that `urg -format text` writes beside it"
_URG_SUMMARY = re.compile(r"^\s*(Total \w+ Coverage Summary|Design (Hierarchy|Module List)|Testbench Group List)", re.M)


def read_coverage(path: FilePath, code: bool = False) -> Coverage:
    """Read a coverage file, whose content tells its format. A truncated or unknown file raises `InputError`.

    `code` adds the code coverage of a Questa report that has covergroups or cover directives too.
    """
    try:
        with open_text(path, strict=False) as stream:
            head = stream.read(HEAD_CHARACTERS).lstrip("\ufeff")
    except BinaryFileError as error:
        archive: Coverage | None = _reader("bucket").read_archive(path)
        return archive or _ask_plugins(path, "", _database(path) or error)
    except InputError as error:
        raise (os.path.isdir(path) and _database(path)) or error from None
    try:
        name = _format(head, path)
        coverage: Coverage = _reader(name).read(path, code) if name == "questa.report" else _reader(name).read(path)
    except InputError as error:
        return _ask_plugins(path, head, error)
    return coverage


def read_run(paths: Iterable[FilePath], code: bool = False) -> Coverage:
    """The files of one simulation, as coverage that can be added to that of others."""
    return merge(check_whole(read_coverage(path, code), path) for path in paths)


def _format(head: str, path: FilePath) -> str:
    if head.startswith("event,count\n"):
        return "plain_csv"
    markup = re.match(r"\s*<([?!]|html)", head, re.I) is not None
    likely = {"<": _MARKUP, "{": _JSON, "[": _JSON}.get(head.lstrip()[:1], ())
    readers = likely if markup else ("verilator.points", *likely, *_TEXT)
    known = next((name for name in readers if _reader(name).detect(head)), None)
    if known == "plain_json" and re.search(r'"\s*:\s*[\[{]', head):
        return _further_on(path, ["toffee"]) or known  # toffee-test's report starts with its tests
    if known := known or (None if markup else _further_on(path, _REPORTS)):
        return known
    raise _database(path) or _unknown(head, path)


def _further_on(path: FilePath, readers: Sequence[str]) -> str | None:
    for block in read_blocks(path, strict=False):
        text = block.decode()
        if name := next((name for name in readers if _reader(name).START.search(text)), None):
            return name
    return None


def _database(path: FilePath) -> InputError | None:
    from coverage_models.readers.databases import refusal

    return refusal(path)


@cache
def _reader(name: str) -> ModuleType:
    return import_module(f"coverage_models.readers.{name}")


def _ask_plugins(path: FilePath, head: str, refusal: InputError) -> Coverage:
    """Plug-ins get what no built-in reader could read, so that installing one never changes a result."""
    from coverage_models.readers import plugins  # looking for them takes longer than reading most files

    faults: list[str] = []
    coverage = plugins.read(path, head, faults)
    if coverage is None:
        raise InputError("; ".join([refusal.cause, *faults]), refusal.fix, refusal.file, refusal.line) from None
    return coverage


def _unknown(head: str, path: FilePath) -> InputError:
    from coverage_models.readers.xml_stream import root_of

    if not head.strip():
        return InputError("the file is empty", "check that the tool finished, and wrote its coverage", path)
    root = root_of(head)[0]
    if root == "coverage":
        fix = "export LCOV instead, or from NVC `--format=xml`"
        return InputError("this is Cobertura XML, which is not read", fix, path)
    if _URG_SUMMARY.search(head):
        return InputError("this part of urg's report holds totals alone, and no bins", _DETAILED, path)
    if root.lower() == "html":
        return InputError(
            "this is an HTML page, and neither urg's nor xcrg's", "have the tool write its report as text", path
        )
    if root:
        return InputError(f"XML with the root <{root}> is not a known coverage format", _FORMATS, path)
    first = head.strip().partition("\n")[0]
    if re.search(r"^.+[,;\t] *\d+$", head, re.M):
        return InputError(f"the table starts with {excerpt(first)}, not the header event,count", _FORMATS, path, 1)
    return InputError(f"this is not a known coverage format; it starts with {excerpt(first)}", _FORMATS, path)
