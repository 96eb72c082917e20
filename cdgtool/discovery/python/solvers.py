"""The sites that declare a variable of cocotb-coverage's crv, of PyVSC or of AVL."""

from __future__ import annotations

import ast
import re
from dataclasses import dataclass

from cdgtool.discovery.python import constants, naming
from cdgtool.discovery.python.names import Place, dotted, last_name, only
from cdgtool.discovery.python.shapes import Shape, argument, of_options, of_range, of_sequence
from cdgtool.discovery.reasons.python import Solvers

NARROW = 8  # bits: a wider field that no constraint names is data, and its bits are biased
_VSC = re.compile(r"vsc\.(?:types\.|attrs\.|constraints\.)?(\w+)")
_VSC_SCALAR = re.compile(r"(?:rand_)?(bit|u?int|enum)(\d*)_t")
_AVL = re.compile(r"avl\.(?:_core\.\w+\.)?(Logic|Uint|Int|Byte|Bool|Enum|Fp|Half|Float|Double)(\d*)")


@dataclass(frozen=True)
class Declared:
    kind: str
    variable: str
    shape: Shape | str  # or why there is no knob
    hook: str = ""  # the function of the runtime `solvers` that wraps the calls
    calls: tuple[ast.Call, ...] = ()


def declared(place: Place, call: ast.Call, name: str) -> Declared | None:
    if last_name(call.func) in ("add_rand", "addRand") and isinstance(call.func, ast.Attribute):
        return _crv(place, call)
    if name in ("vsc.dc.rand", "vsc.dc.randc"):
        return Declared("vsc.dc.rand", "", Solvers.VSC_DATACLASS())
    if vsc := _VSC.fullmatch(name):
        return _vsc(place, call, vsc[1])
    if avl := _AVL.fullmatch(name):
        return _avl(place, call, avl[1], avl[2])
    return None


def _crv(place: Place, call: ast.Call) -> Declared | None:
    if (variable := argument(place, 0, "var")) is None:
        return None
    domain = argument(place, 1, "domain")
    shape = of_sequence(domain) if domain else of_range(range(65535))
    return Declared("add_rand", constants.label(variable), shape, "crv", (call,))


def _vsc(place: Place, call: ast.Call, function: str) -> Declared | None:
    if function == "dist":
        return _dist(place)
    if function in ("randselect", "distselect", "methods.randselect", "methods.distselect"):
        return Declared(f"vsc.{function}", "", Solvers.VSC_SELECT())
    typed: Place | None = place
    if function in ("rand_attr", "rand_list_t", "randsz_list_t"):
        typed = argument(place, 0, "t")
    elif not function.startswith("rand_"):
        return None
    if not (typed and isinstance(typed.node, ast.Call) and _is_assigned(place)):
        return None
    # An object inside another has sites of its own.
    if not (scalar := _VSC_SCALAR.fullmatch(dotted(typed.at(typed.node.func)).rpartition(".")[2])):
        return None
    variable, first = naming.variable(place), argument(typed, 0, "w", "t")
    width = int(scalar[2]) if scalar[2] else constants.whole(first) if first else 32 if scalar[1] == "int" else 1
    shape: Shape | str
    if scalar[1] == "enum":
        shape = of_sequence(first)
    elif scalar[1] == "int" or _is_constrained(place, variable):
        shape = Shape("tilt")
    else:
        shape = of_range(range(1 << width)) if width and 0 < width <= NARROW else Shape("bias")
    return Declared(f"vsc.{function}", variable, shape, "vsc", (call,))


def _dist(place: Place) -> Declared:
    field, given = argument(place, 0, "lhs"), argument(place, 1, "weights")
    variable, listed = last_name(field.node) if field else "", given and only(given)
    arms = listed.node.elts if listed and listed.names is place.names and isinstance(listed.node, ast.List) else []
    calls = [arm for arm in arms if isinstance(arm, ast.Call) and dotted(place.at(arm.func)).endswith(".weight")]
    parts = [(argument(place.at(one), 0, "val"), argument(place.at(one), 1, "w")) for one in calls]
    if not calls or len(calls) != len(arms) or not all(value and weight for value, weight in parts):
        return Declared("vsc.dist", variable, Solvers.VSC_WEIGHTS_UNLISTED())
    labels = [constants.label(value).replace("vsc.rng", "").replace(", ", "_to_") for value, _ in parts if value]
    # A weight for each value of a range is no share of the whole.
    weights = [
        None if argument(place.at(one), 2, "per_value") else constants.number(w)
        for one, (_, w) in zip(calls, parts, strict=True)
    ]
    return Declared("vsc.dist", variable, of_options(labels, weights), "vsc_weight", tuple(calls))


def _avl(place: Place, call: ast.Call, kind: str, width: str) -> Declared | None:
    automatic = argument(place, None, "auto_random")
    if not _is_assigned(place) or (automatic and constants.whole(automatic) == 0):
        return None
    shape: Shape | str = Shape("bias")
    if kind in ("Fp", "Half", "Float", "Double"):
        shape = Solvers.AVL_FLOAT()
    elif kind == "Enum":
        shape = of_sequence(place.at(call.args[-1]) if call.args else None)
    return Declared(f"avl.{kind}{width}", naming.variable(place), shape, "avl", (call,))


def _is_assigned(place: Place) -> bool:
    """Whether a field is given a name, alone or in a container, and is not just the type of another's elements."""
    for parent in place.names.source.ancestors(place.node):
        if isinstance(parent, ast.Call):
            return last_name(parent.func) in ("append", "setattr")
        if isinstance(parent, ast.stmt):
            return isinstance(parent, ast.Assign | ast.AnnAssign)
    return False


def _is_constrained(place: Place, variable: str) -> bool:
    blocks = (
        node
        for file in place.names.files
        for node in file.nodes
        if (isinstance(node, ast.FunctionDef) and any("constraint" in last_name(one) for one in node.decorator_list))
        or (isinstance(node, ast.With) and "randomize_with" in ast.unparse(node.items[0]))
    )
    return any(last_name(node) == variable for block in blocks for node in ast.walk(block))


def distributed(found: list[tuple[Place, Declared]]) -> set[tuple[str, str]]:
    """The class and name of each field that a `vsc.dist` of that class steers."""
    return {
        (naming.scope(place).rpartition(".")[0], one.variable)
        for place, one in found
        if one.kind == "vsc.dist" and isinstance(one.shape, Shape)
    }
