"""What `knobs find --limits` prints."""

from __future__ import annotations

import json
from itertools import groupby
from typing import TextIO

from cdgtool.discovery.find import Found
from cdgtool.text import counted, terminal_text


def write_terminal(found: Found, stream: TextIO) -> None:
    lines = []
    for file, limits in groupby(found.limits, lambda limit: limit.file):
        lines.append(file)
        for limit in limits:
            steps = " ... ".join(dict.fromkeys(step.words for step in (limit.steps[0], limit.steps[-1])))
            lines += [f"  {limit.line:>5}  {limit.name}", f"         {limit.words}; relaxed: {steps}"]
    files = counted(len({limit.file for limit in found.limits}), "file")
    lines.append(f"{counted(len(found.limits), 'limit')} in {files}; `cdgtool campaign holes --what-if N` tries them")
    stream.writelines(terminal_text(line) + "\n" for line in lines)


def write_json(found: Found, stream: TextIO) -> None:
    limits = [
        {"name": one.name, "kind": one.kind, "file": one.file, "line": one.line, "subject": one.subject}
        | {"relaxations": [step.words for step in one.steps]}
        for one in found.limits
    ]
    json.dump({"format": 1, "limits": limits, "warnings": list(found.discovery.warnings)}, stream, indent=2)
    stream.write("\n")
