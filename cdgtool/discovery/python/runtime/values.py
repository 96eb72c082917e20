"""Where knob values and the seed come from, and where the sites that were drawn from are listed.

A value comes from the simulator's plusargs, from the same words in $CDGTOOL_PLUSARGS, or from the file `cdgtool.knobs`.
"""

import functools
import os
import shlex
import sys
from typing import Any, Dict, Optional, Sequence

from .simulators import PLUSARGS_VARIABLE

VALUES_FILE = "cdgtool.knobs"
DRAWN_FILE = "cdgtool.drawn"


def _cocotb(name: str) -> Any:
    return getattr(sys.modules.get("cocotb"), name, None)


@functools.lru_cache(maxsize=None)
def _plusargs() -> Dict[str, str]:
    pairs = (word.lstrip("+").partition("=") for word in shlex.split(os.environ.get(PLUSARGS_VARIABLE, "")))
    return {**{name: value for name, _, value in pairs}, **(_cocotb("plusargs") or {})}


@functools.lru_cache(maxsize=None)
def _campaign_folder() -> Optional[str]:
    """The simulation's folder, if a campaign runs it."""
    folders = (_plusargs().get("cdg_run"), os.environ.get("CDG_RUN_DIR"), os.getcwd())
    return next((one for one in folders if one and os.path.isfile(os.path.join(one, VALUES_FILE))), None)


@functools.lru_cache(maxsize=None)
def _given() -> Dict[str, str]:
    folder = _campaign_folder()
    if folder is None:
        return _plusargs()
    with open(os.path.join(folder, VALUES_FILE), encoding="utf-8") as file:
        pairs = [line.strip().partition(" ") for line in file]
    return {**{name: value for name, _, value in pairs}, **_plusargs()}


def number(names: Sequence[str], default: int, low: int, high: int) -> int:
    """The value of the first of the names that has one."""
    name = next((name for name in names if name in _given()), names[0])
    text = str(_given().get(name, default))
    try:
        if low <= int(text) <= high:
            return int(text)
    except ValueError:
        pass
    raise ValueError(f"the knob {name} is {text!r}; give a whole number from {low} to {high}")


def list_as_drawn(names: Sequence[str]) -> None:
    folder = _campaign_folder()
    if folder is not None:
        with open(os.path.join(folder, DRAWN_FILE), "a", encoding="utf-8") as file:
            file.write("".join(name + "\n" for name in names))


def seed() -> Optional[str]:
    given = (_cocotb("RANDOM_SEED"), *map(os.environ.get, ("COCOTB_RANDOM_SEED", "RANDOM_SEED", "CDG_SEED")))
    return next((str(one) for one in given if one is not None), None)
