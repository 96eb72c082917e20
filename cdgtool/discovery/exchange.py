"""What passes between cdgtool and the instrumented copy: knob values one way, and the sites drawn from the other.

A knob at its default is not passed at all, and its site then runs the author's own code. The knob of one instance or
caller that is not passed takes the value given for its shared name, if any, and a draw from it is listed under both.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from cdgtool.discovery.sites import Discovery
from cdgtool.templates.knobs import Knob, Template, default_template
from cdgtool.templates.render import flat_values

VALUES_FILE = "cdgtool.knobs"
DRAWN_FILE = "cdgtool.drawn"
FOLDER_PLUSARG = "cdg_run"  # where those two files are, if not in the current folder
FOLDER_VARIABLE = "CDG_RUN_DIR"
MARK = "/*cdg"  # every rewritten file holds this


def split(template: Template, knobs: Sequence[Knob], discovery: Discovery | None) -> tuple[Template, Template]:
    """The declared knobs, and the discovered ones that are off the source's own odds."""
    if discovery is None:
        return template, {}
    names, defaults = discovery.names(), default_template(tuple(knobs))
    declared = {name: value for name, value in template.items() if name not in names}
    return declared, {name: value for name, value in template.items() if name in names and value != defaults[name]}


def values_text(steered: Template) -> str:
    return "".join(f"{name} {value}\n" for name, value in flat_values(steered).items())


def plusargs(steered: Template, discovery: Discovery, run_dir: str) -> list[str]:
    """In a campaign one plusarg leads to the values. An exported test spells them out, and needs no file."""
    if discovery.mirror is not None:
        return [f"+{FOLDER_PLUSARG}={run_dir}"]
    return [f"+{name}={value}" for name, value in flat_values(steered).items()]


def read_drawn(run_dir: Path) -> frozenset[str]:
    """The names of the sites that a simulation drew from."""
    try:
        return frozenset((run_dir / DRAWN_FILE).read_text(errors="replace").split())
    except OSError:
        return frozenset()
