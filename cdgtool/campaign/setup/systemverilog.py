"""What a folder shows of a SystemVerilog test bench: its sources, and how it is built and run."""

from __future__ import annotations

import glob
import os
import re
import shlex
from pathlib import Path

from cdgtool.campaign.setup.makefiles import makefile_in
from cdgtool.source import files

_RANDOM = re.compile(rb"\$u?random|\brand(c|case|omize)?\b|`uvm_do")
_IMAGE = re.compile(rb'\$readmem[bh]\s*\(\s*"(?:\./)?([^"/\n\0]+)')
_CLASS = re.compile(rb"\bendclass\b|\bconstraint\b")
_BENCH_NAME = re.compile(r"(?<![a-z])(tb|test|bench|sim|verif|dv)", re.IGNORECASE)
_PLAIN_VERILOG = (".v", ".vh")
UNKNOWN_COMMAND = "{instrumented}/obj_dir/Vtop +verilator+seed+{seed} {plusargs}"


def stimulus_globs(root: Path) -> list[str]:
    """Globs for each folder at the top that holds a test bench's source. None if nothing there is random."""
    patterns, is_random = [], False
    for path in files.files_under(root, files.SYSTEMVERILOG):
        if root not in path.parents or not os.access(path, os.R_OK):
            continue
        name, text = path.relative_to(root), path.read_bytes()
        draws = bool(_RANDOM.search(text))
        if path.suffix in _PLAIN_VERILOG:  # its copy must be built as SystemVerilog, so a design's is left out
            patterns += [glob.escape(str(name))] * (draws := draws and bool(_BENCH_NAME.search(str(name))))
        elif draws or _CLASS.search(text):
            patterns.append((f"{glob.escape(name.parts[0])}/**/" if name.parts[1:] else "") + f"*{path.suffix}")
        is_random |= draws
    return sorted(set(patterns)) if is_random else []


def memory_images(root: Path) -> list[str]:
    """The entries of the folder that `$readmemh` needs in a simulation's own folder."""
    texts = (path.read_bytes() for path in files.files_under(root, files.SYSTEMVERILOG) if os.access(path, os.R_OK))
    names = {os.fsdecode(name) for text in texts for name in _IMAGE.findall(text)}
    return sorted(name for name in names - {".", ".."} if os.path.exists(root / name))


def guessed_command(root: Path, build: str | None) -> str | None:
    """How to run what the build command, or else the makefile, makes."""
    makefile = makefile_in(root)
    text = f"{build or ''}\n{makefile.read_text(errors='replace') if makefile else ''}"
    text = re.sub(r"(?m)^\s*#.*", "", text).replace("\\\n", " ")

    def option(*names: str) -> str | None:
        match = re.search(rf"\s(?:{'|'.join(names)})[ =]+([\w./-]+)(?=\s|$)", text)
        return match[1] if match else None

    if re.search(r"(?i)\bverilator\b", text):
        top = option("--?top-module", "--top")
        built = [path.name for path in root.glob("obj_dir/V*") if not path.suffix and os.access(path, os.X_OK)]
        if name := option("-o") or (top and f"V{top}") or next(iter(built), None):
            program = os.path.normpath(os.path.join(option("--?Mdir") or "obj_dir", name))
            return f"{{instrumented}}/{shlex.quote(program)} +verilator+seed+{{seed}} {{plusargs}}"
    return "{instrumented}/simv +ntb_random_seed={seed} {plusargs}" if re.search(r"\bvcs\b", text) else None
