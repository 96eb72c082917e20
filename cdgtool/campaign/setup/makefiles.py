"""A `make` command that works in a run folder, where there is no makefile."""

from __future__ import annotations

import os
import re
import shlex
from pathlib import Path

from cdgtool.source.files import is_installed, is_output, short_text
from cdgtool.source.reach import Size, measure

MAKE = re.compile(r"(?:^|(?<=[;&|(]))\s*(?:\w+=\S*\s+)*(?:\S*/)?g?make(?=\s|$)")
OUTPUT_SUFFIXES = (".log", ".vcd", ".fst", ".fsdb", ".wlf", ".ucdb", ".vdb")
NAMES = ("GNUmakefile", "makefile", "Makefile")
COPIED = Size(1000, 1 << 26)  # the most of one file or tree that is copied for every simulation
_PLACED = re.compile(r"\s(-C|-f|--directory|--file|--makefile)|\bcd\s")


def makefile_in(folder: Path) -> Path | None:
    return next((folder / name for name in NAMES if os.path.isfile(folder / name)), None)


def likely_builds(folder: Path) -> list[str]:
    """A makefile's first goal may only print help or run the tests, so goals that are named for compiling follow."""
    if (makefile := makefile_in(folder)) is None:
        return []
    goals = re.findall(r"(?m)^(build|compile|comp|verilate)\s*:(?!=)", short_text(makefile))
    return ["make", *(f"make {goal}" for goal in dict.fromkeys(goals))]


def reach_makefile(command: str, coverage: str, root: Path, top: str) -> tuple[str, list[str]]:
    """The command, and notes for the user. `top` is the placeholder for `root`.

    `make -C` would put every run's output in one folder. So make stays in the run folder, with copies of what the
    makefile names. Links into a mirror do no harm, and let all runs share one build.
    """
    here, call = Path.cwd().resolve(), MAKE.search(command)
    makefile = makefile_in(here)
    if call is None or makefile is None or _PLACED.search(command):
        return command, []

    def anchored(path: Path) -> str:
        return f"{top}/{shlex.quote(os.path.relpath(path, root))}"

    text = re.sub(r"(?m)#.*", "", makefile.read_text(errors="replace"))
    named = {
        path for word in set(re.findall(r"[\w.+*-]*\w[\w.+*-]*", text)) if "**" not in word for path in here.glob(word)
    }
    needed = sorted(
        path
        for path in named - {makefile, here / Path(coverage).parts[0]}
        if not (path.name.endswith(OUTPUT_SUFFIXES) or path.match(coverage) or is_output(path))
    )
    is_original = top == "{root}"
    copies = [path for path in needed if is_original and not is_installed(path) and measure(path, COPIED)]
    links = [path for path in needed if path not in copies]
    # make goes on if one is missing, since it may be a product that was cleaned away.
    copying = f"cp -RpL {' '.join(map(anchored, copies))} .; " if copies else ""
    linking = f"ln -s {' '.join(map(anchored, links))} . && " if links else ""
    names = ", ".join(path.name for path in links)
    note = f"These are too large to copy for each run and are linked, so a recipe must not write to them: {names}."
    command = f"{copying}{linking}{command[: call.end()]} -f {anchored(makefile)}{command[call.end() :]}"
    return command, [note] if links and is_original else []
