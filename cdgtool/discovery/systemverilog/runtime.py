"""The functions of runtime.sv that one scope needs, as one line."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, reduce
from importlib import resources

from cdgtool.discovery import exchange, steering
from cdgtool.discovery.systemverilog.edits import one_line

# A variable, since within a function of a virtual interface Verilator gives one instance's %m for all.
_LOCATED = 'int cdg_located = cdg_locate($sformatf("%m."));'


@dataclass
class Table:
    """What one scope's copy knows of its knobs."""

    called: list[str] = field(default_factory=list)  # functions, without `cdg_`
    names: dict[int, str] = field(default_factory=dict)  # of the knob or option in each slot
    wholes: dict[int, int] = field(default_factory=dict)  # for the slot of a part, that of its site
    instances: Sequence[tuple[str, ...]] = ()  # for each, what its path holds, in order


def runtime(table: Table, prefix: str, qualifier: str) -> str:
    called = [*table.called, *(["locate", "seek"] if table.instances else [])]
    functions, needed = _functions(), list(dict.fromkeys(called))
    for name in needed:
        needed += [one for one in functions if one not in needed and f"cdg_{one}(" in functions[name]]
    values = {
        "FUNCTION": f"{qualifier} function" if qualifier else "function automatic",
        "VARIABLE": qualifier or "static",
        # A power of two in all: Verilator 5.006 cannot compile the check of an index in a static method.
        "SLOTS": str((1 << (max(table.names) + 1).bit_length()) - 1),
        "NAMES": _case({slot: f'"{name}"' for slot, name in table.names.items() if name}),
        "WHOLES": _case(table.wholes),
        "INSTANCES": _tests(table.instances),
        "NO_INLINE": "/*verilator no_inline_task*/",
        "FOLDER_PLUSARG": exchange.FOLDER_PLUSARG,
        "VALUES_FILE": exchange.VALUES_FILE,
        "DRAWN_FILE": exchange.DRAWN_FILE,
        "AS_WRITTEN": str(steering.AS_WRITTEN),
    }
    variables = _text().partition("FUNCTION")[0] + (_LOCATED if table.instances else "")
    code = " ".join([variables, *(text for name, text in functions.items() if name in needed)])
    code = re.sub(rf"\bcdg_({'|'.join(functions)}|values|known)(?=[(\[])", rf"{prefix}\1", code)
    return re.sub(r"\b[A-Z][A-Z_]+\b", lambda match: values[match[0]], code)


def _case(results: Mapping[int, object]) -> str:
    items = " ".join(f"{slot}: return {result};" for slot, result in results.items())
    return items and f"case (cdg_i) {items} endcase"


def _tests(instances: Sequence[tuple[str, ...]]) -> str:
    """The longest first: a path also holds the steps of each instance whose own are among them."""
    tests = []
    for number, steps in sorted(enumerate(instances, 1), key=lambda pair: -len(pair[1])):
        place = reduce(lambda start, step: f'cdg_seek(cdg_path, {start}, "{step}")', steps, "0")
        tests.append(f"if ({place} >= 0) return {number};")
    return " ".join(tests)


@cache
def _text() -> str:
    return one_line(resources.files(__package__).joinpath("runtime.sv").read_text())


@cache
def _functions() -> dict[str, str]:
    return {match[1]: match[0] for match in re.finditer(r"FUNCTION [^(]*cdg_(\w+)\(.*?endfunction", _text())}
