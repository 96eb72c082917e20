"""Coverage for a bench that writes none: `isolate.py --record` imports this, and it is written as the run ends."""

import atexit
import csv
import os
import sys
from typing import Any, Dict, Iterable, Sequence, Set, Tuple

from .odds import OUTCOMES, Shares, Site, Weights, size_of

MOST_BINS = 32  # a larger range is counted in eighths

_counts: Dict[str, int] = {}
_listed: Set[Tuple[str, Any, Any]] = set()


def _bin(site: Site, values: Any, index: int) -> str:
    size = size_of(values)
    if type(site) is Weights and len(site.slots) == size:
        label = site.slots[index]
    elif size > MOST_BINS:
        label = f"eighth{8 * index // size + 1}"
    else:
        label = str(values[index]) if isinstance(values, range) or values is OUTCOMES else f"item{index}"
    return f"drawn.{site.name}.{label}"


def _count(site: Site, values: Any, shares: Shares, picked: Sequence[Any]) -> None:
    size = size_of(values)
    legal = None if shares is None else tuple(index for index, share in enumerate(shares) if share > 0)
    shape = (site.name, values if isinstance(values, range) else size, legal)
    if shape not in _listed and size > 1:
        _listed.add(shape)
        some = range(size) if size <= 2 * MOST_BINS else [(2 * part + 1) * size // 16 for part in range(8)]
        for index in some if legal is None else legal:
            _counts.setdefault(_bin(site, values, index), 0)
    for value in picked if size > 1 else ():
        for index in _positions(values, value):
            name = _bin(site, values, index)
            _counts[name] = _counts.get(name, 0) + 1


def _positions(values: Any, value: Any) -> Iterable[int]:
    if isinstance(values, range):
        return [values.index(int(value))] if int(value) in values else []
    # Only plain values are compared: an object's own == may do anything.
    plain = isinstance(value, (int, float, str)) or type(value).__module__ == "numpy"
    same = (index for index in range(len(values)) if values[index] is value)
    return list(same) or [index for index in range(len(values)) if plain and _equal(values[index], value)]


def _equal(one: Any, other: Any) -> bool:
    return type(one) is type(other) and getattr(one, "ndim", 0) == 0 and bool(one == other)


def _write_counts(path: str, rows: Iterable[Tuple[str, int, int]]) -> None:
    rows = list(rows)
    if rows:
        with open(path, "w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([("event", "count", "at_least"), *rows])


def _avl_bins(library: Any) -> Iterable[Tuple[str, int, int]]:
    for group in library.Coverage()._cg_:
        for point_name, point in group._cps_.items():
            for name, one in point._bins_.items():
                if not one.illegal:
                    yield f"{group.name}.{point_name}.{name}", one._count_, point.at_least


def _write(mode: str, stem: str) -> None:
    if mode == "stimulus":
        _write_counts(stem + ".csv", ((name, count, 1) for name, count in _counts.items()))
        return
    modules = sys.modules
    if "cocotb_coverage.coverage" in modules and modules["cocotb_coverage.coverage"].coverage_db:
        modules["cocotb_coverage.coverage"].coverage_db.export_to_xml(stem + ".xml")
    if "vsc" in modules and modules["vsc.impl.coverage_registry"].CoverageRegistry.inst().covergroup_types():
        modules["vsc"].write_coverage_db(stem + ".ucis.xml")
    if "avl" in modules:
        _write_counts(stem + ".csv", _avl_bins(modules["avl"]))


def _start() -> None:
    mode, folder = os.environ.get("CDGTOOL_RECORD"), os.environ.get("CDGTOOL_RECORD_DIR")
    # pytest imports the bench as well, outside any simulator.
    if mode and folder and getattr(sys.modules.get("cocotb"), "SIM_NAME", None):
        atexit.register(_write, mode, os.path.join(folder, f"{mode}-{os.getpid()}"))
        if mode == "stimulus":
            Site.observer = _count


_start()
