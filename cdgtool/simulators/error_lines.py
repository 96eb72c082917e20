"""The lines that simulators print only for an error.

The expressions are in the syntax that Python and `grep -E` share, since the exported script judges by them too.
"""

from __future__ import annotations

_LEAD = "^[ \t]*(# *)?([A-Z][A-Z0-9]+::? +)?"  # Questa's and Riviera's transcripts: `# `, `# KERNEL: `
_TOOL = "^[ \t]*(# *)?((KERNEL|ASSERT|RUNTIME|VSIM|SCRIPTER|ELAB2?|ELBREAD|SLP|VHPI|PLI|ACDB): +)?"
_COCOTB = "^[ \t]*(# *)?(KERNEL: *)?[-0-9.]+ ?[a-z]*s(tep)? +"
_VERBOSITY = r"(\([A-Z_0-9]+\))?"  # after UVM's severity, with `show_verbosity`: a name or a number

# glibc's loader, of a library in LD_PRELOAD or LD_AUDIT. The program runs without it.
LOADER_LINE = r"^ERROR: ld\.so: object .* ignored"
# cocotb's interface to the simulator, of a handle or a call that it could not have. A test that needed it fails by
# itself, so such a line is excused only by a results file.
GPI_LINE = f"{_COCOTB}(ERROR|CRITICAL) +(cocotb[.]|py)?gpi[ .]|{_TOOL}ERROR: (VPI|VHPI|FLI): "

ERRORS = (
    _LEAD + f"[UO]VM_(ERROR|FATAL){_VERBOSITY}[ :@]",
    rf"[UO]VM_(ERROR|FATAL){_VERBOSITY} +([^ ]+\([0-9]+\) +)?@ *[0-9]",  # after text that had no line end
    r"(^|[] ])%(Error|Fatal)(-[A-Z0-9_]+)?:",  # Verilator
    _TOOL + r"(\[[^]]*\] *)?(ERROR|FATAL|FATAL_ERROR|Error|Fatal|Fatal Error|Failure):",  # Icarus, VCS, Riviera, Vivado
    _LEAD + r"(Error|Fatal)-\[",  # VCS
    _LEAD + "Offending '",
    '^"[^"]+", [0-9]+: .* started at .* failed at ',
    r"(^|[]# ])\*\* (Error|Fatal|Failure)( \([^)]*\))?:",  # Questa, NVC
    _LEAD + "(Errors: *0*[1-9][0-9]*, Warnings:|Error loading design)",
    r"(^|: )\*(E|F|SE),[A-Z0-9]+",  # Xcelium
    _LEAD + r"(ASSERT|REPORT)/(ERROR|FAILURE) \(time",
    _LEAD + "EXECUTION:: (ERROR|FAILURE)",  # Riviera
    r":\((assertion|report|psl assertion) (error|failure)\)",  # GHDL
    "^[^ :]+:error: ",
    _LEAD + "%% .*DONE +FAILED",  # OSVVM, whose alerts may have been expected
    _COCOTB + "(ERROR|CRITICAL) ",
    r" cocotb\.regression +[^ ]+ failed($|:)",
    r"\*\* TESTS=[0-9]+ PASS=[0-9]+ FAIL=[1-9]",
)
_COUNT = "[A-Za-z_]+( reports| count)? *[:=] *0+|[A-Z_]*(WARN|Warn|warn|INFO|Info|Note)[A-Za-z]* *[:=] *[0-9]+"
HARMLESS = (
    _LEAD + f"(({_COUNT})([,;| \t.]+|$))+$",  # a summary that counts nothing but warnings and notes
    _LEAD + rf"([UO]VM_(INFO|WARNING){_VERBOSITY} |(\*\* )?(Info|Note|Warning|INFO|WARNING):)",
    r"^[^ ]+:\((assertion|report) (note|warning)\)",
    LOADER_LINE,
    GPI_LINE,
)

ERROR_LINE = f"^(?!{'|'.join(HARMLESS)})(?=.*?(?:{'|'.join(ERRORS)}))"
# Every error line holds one of these, and they are far quicker to look for.
HINT = r"rror|RROR|Fatal|FATAL|ailure|FAIL|failed|CRITICAL|Offending|\*S?[EF],"

# With a `retry` match, these tell of the same trouble and not of the design.
TROUBLE = (
    r"(?i)licen[cs]|flexlm|flexnet|\*[EF],(NOLICN|LMF|RNAERR|ELBERR)",
    r"Error loading design|Errors: *\d+, Warnings:|Simulation initialization failed",
)
