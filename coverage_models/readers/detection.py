"""Which reader a file needs."""

from __future__ import annotations

import re
from collections.abc import Callable

from coverage_models.coverage import Coverage
from coverage_models.errors import InputError
from coverage_models.readers import cocotb_xml, cocotb_yaml, lcov, plain, questa, ucis, urg, verilator
from coverage_models.readers.bins import excerpt
from coverage_models.readers.counted_lines import blocks
from coverage_models.readers.xml_stream import root_of
from coverage_models.text import BinaryFileError, FilePath, open_text

HEAD_CHARACTERS = 8192

Read = Callable[[FilePath], Coverage]

# Formats with a fixed first line come first: the others are known by marks that an event's name could hold.
_READERS: tuple[tuple[Callable[[str], bool], Read], ...] = (
    (lambda head: head.startswith("event,count\n"), plain.read_csv),
    (verilator.detect, verilator.read),
    (plain.detect_json, plain.read_json),
    (ucis.detect, ucis.read),
    (cocotb_xml.detect, cocotb_xml.read),
    (lcov.detect, lcov.read),
    (urg.detect, urg.read),
    (questa.detect, questa.read),
    (cocotb_yaml.detect, cocotb_yaml.read),
    (plain.detect_csv, plain.read_csv),
)
_FORMATS = (
    "give Verilator .dat, LCOV, cocotb-coverage YAML or XML, UCIS XML, a Questa text report, urg's grpinfo.txt, "
    "CSV with the header event,count, or a JSON object of name to count"
)


def read_coverage(path: FilePath) -> Coverage:
    """Read a coverage file, whose content tells its format. A truncated or unknown file raises `InputError`."""
    head = ""
    try:
        with open_text(path, strict=False) as stream:
            head = stream.read(HEAD_CHARACTERS).lstrip("\ufeff")
    except BinaryFileError as error:
        return _ask_plugins(path, head, error)
    try:
        return _reader(head, path)(path)
    except InputError as error:
        return _ask_plugins(path, head, error)


def _reader(head: str, path: FilePath) -> Read:
    for detect, read in _READERS:
        if detect(head):
            return read
    # In a transcript, the report follows the whole of the simulation's output.
    if (
        len(head) >= HEAD_CHARACTERS - 1
        and not root_of(head)[0]
        and any(map(questa.detect, blocks(path, strict=False)))
    ):
        return questa.read
    raise _unknown(head, path)


def _ask_plugins(path: FilePath, head: str, refusal: InputError) -> Coverage:
    """Plug-ins get what no built-in reader could read, so that installing one never changes a result."""
    from coverage_models.readers import plugins  # looking for them takes longer than reading most files

    faults: list[str] = []
    coverage = plugins.read(path, head, faults)
    if coverage is None:
        raise InputError("; ".join([refusal.cause, *faults]), refusal.fix, refusal.file, refusal.line) from None
    return coverage


def _unknown(head: str, path: FilePath) -> InputError:
    if not head.strip():
        return InputError("the file is empty", "check that the tool finished, and wrote its coverage", path)
    root = root_of(head)[0]
    if root.endswith("ucdb"):
        cause = f"this is Aldec's XML (<{root}>), another schema than UCIS XML, and is not read"
        return InputError(cause, "convert it to CSV with the header event,count, or add a reader plug-in", path)
    if root.lower() == "html":
        return InputError("this is an HTML page, which is not read", "have the tool write its report as text", path)
    if root:
        return InputError(f"XML with the root <{root}> is not a known coverage format", _FORMATS, path)
    first = head.strip().partition("\n")[0]
    if re.search(r"^.+[,;\t] *\d+$", head, re.M):
        return InputError(f"the table starts with {excerpt(first)}, not the header event,count", _FORMATS, path, 1)
    return InputError(f"this is not a known coverage format; it starts with {excerpt(first)}", _FORMATS, path)
