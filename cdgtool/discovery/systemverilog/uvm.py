"""Stand-ins for UVM's macros, so that a bench parses where UVM's source is not on the include path."""

from __future__ import annotations

import re

STAND_IN = "cdg_stand_in"  # marks an expansion that is not what the real macro does

_ANY_ARGUMENTS = "(a=, b=, c=, d=, e=, f=, g=, h=)"
# Each macro that randomises its first argument, and the place of its constraints. The last two are as in IEEE 1800.2.
_CONSTRAINTS_AT = {
    "uvm_do_with": "b",
    "uvm_do_pri_with": "c",
    "uvm_do_on_with": "c",
    "uvm_do_on_pri_with": "d",
    "uvm_do_seq_with": "c",
    "uvm_rand_send_with": "b",
    "uvm_rand_send_pri_with": "c",
    "uvm_do": "d",
    "uvm_rand_send": "c",
}
_REPORT = re.compile(r"uvm_(info|warning|error|fatal)")
_BRACKET = re.compile(r"uvm_(?:info|warning|error|fatal|message|report)(?:_context)?_(begin|end)")
_STATEMENT = re.compile(
    r"uvm_(do|rand_send|create|send|(info|warning|error|fatal)_context|(un)?pack|print|record|compare_|copy_|cb_trace"
    r"|delay|resource_\w*read).*"
)
_EXPRESSION = re.compile(
    r"uvm_(file|line|typename)|UVM_(STRING_QUEUE_STREAMING_PACK|DEFAULT_TIMEOUT|VERSION_STRING|MAX_STREAMBITS"
    r"|HDL_MAX_WIDTH|REG_CVR_WIDTH|PACKER_MAX_BYTES)"
)
_CONSTANTS = {"UVM_REG_DATA_WIDTH": 64, "UVM_REG_ADDR_WIDTH": 64, "UVM_REG_BYTENABLE_WIDTH": 8}


def stand_in(name: str, has_arguments: bool) -> str | None:
    """The `define line for a macro of UVM's, or None for any other name."""
    if name in _CONSTANTS:
        return f"`define {name} {_CONSTANTS[name]}"
    if _EXPRESSION.fullmatch(name):
        return defined_as(name, STAND_IN, has_arguments and name not in ("uvm_file", "uvm_line"))
    if not name.startswith("uvm_"):
        return None
    if place := _CONSTRAINTS_AT.get(name):
        arguments = _ANY_ARGUMENTS.replace(f"{place}=", f"{place}={{}}")
        return f"`define {name}{arguments} begin {STAND_IN}; void'(a.randomize() with {place}); end"
    if report := _REPORT.fullmatch(name):
        verbosity = ", c" if report[1] == "info" else ""
        return f"`define {name}(a, b{verbosity}) begin uvm_report_{report[1]}(a, b{verbosity}); end"
    if bracket := _BRACKET.fullmatch(name):
        return defined_as(name, f"begin {STAND_IN};" if bracket[1] == "begin" else "end", has_arguments)
    return defined_as(name, f"begin {STAND_IN}; end" if _STATEMENT.fullmatch(name) else "", has_arguments)


def defined_as(name: str, body: str, has_arguments: bool) -> str:
    return f"`define {name}{_ANY_ARGUMENTS if has_arguments else ''} {body}"
