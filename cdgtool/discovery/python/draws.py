"""The sites that call `random` or NumPy.

The source only has to make a call look like a draw. The copy checks at run time that it is one, and steers no other.
"""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from cdgtool.discovery.python import constants, naming, seeding
from cdgtool.discovery.python.names import Place, last_name, meanings
from cdgtool.discovery.python.shapes import MOST_NUMBERS, Shape, argument, of_options, of_range, of_sequence
from cdgtool.discovery.reasons.python import Python

_STANDARD = {"randint", "randrange", "choice", "choices", "sample", "uniform", "getrandbits", "randbytes", "random"}
_NUMPY = {"randint", "integers", "random_integers", "choice", "uniform", "random", "rand", "random_sample", "bytes"}
_REORDERS = {"shuffle", "permutation", "permuted"}
_NO_DRAWS = re.compile(r"[A-Z].*|seed|default_rng|[gs]et_?state|spawn|bit_generator|[gs]et_bit_generator")
_ALSO_OTHER_METHODS = {"sample", "bytes", "rand"}  # a covergroup is sampled too
_LIBRARY_CALL = re.compile(r"(random|numpy\.random)\.(?:(?!SystemRandom)\w+\(\)\.)?(\w+)")
_GENERATOR_NAME = re.compile(r"(?:.*_)?(?:p?rng|rand|random|rnd|rs)\d*", re.IGNORECASE)
_TESTS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}


def function_of(place: Place, call: ast.Call, name: str) -> tuple[str, bool] | None:
    """If a call may be a draw: the function's name, and whether it is NumPy's. `name` is its library name."""
    if known := _LIBRARY_CALL.fullmatch(name):
        return None if _NO_DRAWS.fullmatch(known[2]) else (known[2], known[1] != "random")
    if not isinstance(call.func, ast.Attribute) or (method := call.func.attr) not in _STANDARD | _NUMPY:
        return None
    if name.startswith(("random.", "secrets.")) or (name and "()" not in name and not name.startswith("builtins.")):
        return None
    holder = place.at(call.func.value)
    notes = [
        one.node.annotation for one in meanings(holder) if isinstance(one, Place) and isinstance(one.node, ast.arg)
    ]
    kind = " ".join(ast.unparse(note) for note in notes if note)
    if not (_GENERATOR_NAME.fullmatch(last_name(holder.node)) or re.search("Random|Generator", kind)):
        own = any(method in file.methods for file in place.names.files)
        if own or method in _ALSO_OTHER_METHODS:
            return None
    numpy_words = any(word.arg in ("size", "p", "low", "high", "replace", "dtype") for word in call.keywords)
    return method, method not in _STANDARD or numpy_words or bool(re.search("Generator|RandomState", kind))


def shape(place: Place, function: str, numpy: bool) -> Shape | str:
    """The site's knob, or why it has none."""
    if function in _REORDERS:
        return Python.ONLY_REORDERS()
    if function not in (_NUMPY if numpy else _STANDARD):
        return Python.OTHER_DISTRIBUTION(function=function)
    if _makes_a_seed(place):
        return Python.MAKES_A_SEED()
    first = argument(place, 0, "seq", "population", "a")
    if function in ("choice", "choices", "sample"):
        if numpy and (count := constants.whole(first)) is not None and not argument(place, 3, "p"):
            return of_range(range(count))
        return _choice(place, first, function, numpy)
    if function in ("randbytes", "bytes"):
        return Shape("bias")
    many = numpy and _has_size(place, function)
    values = _values(place, function, numpy)
    if not many and (compared := _chance(place, values) or _bands(place, values)):
        return compared
    if function == "getrandbits":
        return Shape("bias")
    if isinstance(values, range) and values[2:] and not values[MOST_NUMBERS:] and _selects(place):
        return of_options([str(value) for value in values], [1] * len(values))
    return of_range(values if isinstance(values, range) else None)


def _choice(place: Place, values: Place | None, function: str, numpy: bool) -> Shape | str:
    if numpy:
        given = argument(place, 3, "p")
    else:
        given = argument(place, 1, "weights") if function == "choices" else argument(place, None, "counts")
    if function == "sample" and given:
        return Shape("tilt")
    weights = constants.numbers(given) if given else None
    if sums := argument(place, None, "cum_weights"):
        given, stated = sums, [one for one in constants.numbers(sums) or [None] if one is not None]
        weights = [after - before for before, after in zip([0, *stated], stated, strict=False)] or None
    return of_sequence(values, weights, given is not None)


def _has_size(place: Place, function: str) -> bool:
    return argument(place, 0 if function in ("random", "rand", "random_sample") else 2, "size", "out") is not None


def _values(place: Place, function: str, numpy: bool) -> range | tuple[float, float] | None:
    """The whole numbers, or the ends of the real ones, that a call draws from."""
    if function in ("random", "rand", "random_sample"):
        return 0, 1
    first, second = argument(place, 0, "a", "low", "start"), argument(place, 1, "b", "high", "stop")
    if function == "uniform":
        low, high = constants.number(first) if first else 0, constants.number(second) if second else 1
        return None if low is None or high is None or low == high else (min(low, high), max(low, high))
    low, high = constants.whole(first), constants.whole(second)
    if low is None or (second and high is None):
        return None
    if function == "getrandbits":
        return range(1 << low) if 0 <= low < 1000 else None
    start, stop = (int(function == "random_integers"), low) if high is None else (low, high)
    if function == "randrange":
        step = constants.whole(given) if (given := argument(place, 2, "step")) else 1
        return range(start, stop, step) if step else None
    closed = constants.whole(given) if (given := argument(place, 4, "endpoint")) else 0
    return range(start, stop + bool(closed or not numpy or function == "random_integers"))


def _chance(place: Place, values: range | tuple[float, float] | None) -> Shape | str | None:
    match place.names.source.parents[place.node]:
        case ast.Compare(left, [sign], [right]) if type(sign) in _TESTS:
            test, on_left = _TESTS[type(sign)], left is place.node
            other = right if on_left else left
        case _:
            return None
    threshold = constants.number(place.at(other))
    # A threshold that is itself drawn gives no one chance to speak of.
    if any(isinstance(node, ast.Call) and "rand" in last_name(node.func) for node in ast.walk(other)):
        return None
    if threshold is None or not values:
        return Shape("chance")
    below, at_most = _shares_below(values, threshold)
    parts = zip((below, at_most - below, 1 - at_most), (-1, 0, 1), strict=True)
    chance = sum(share for share, side in parts if (test(side, 0) if on_left else test(0, side)))
    return Shape("chance", chance=chance) if 0 < chance < 1 else Python.CERTAIN_COMPARISON()


def _shares_below(values: range | tuple[float, float], threshold: float) -> tuple[float, float]:
    """Of some values, the share that is under a threshold, and the share that is at most it."""
    if not isinstance(values, range):
        share = min(max((threshold - values[0]) / (values[1] - values[0]), 0), 1)
        return share, share
    rising = values if values.step > 0 else values[::-1]
    size = (rising[-1] - rising[0]) // rising.step + 1
    ends = (math.ceil(threshold), math.floor(threshold) + 1)
    below, at_most = (min(max(-((rising[0] - end) // rising.step), 0), size) / size for end in ends)
    return below, at_most


def _bands(place: Place, values: range | tuple[float, float] | None) -> Shape | None:
    """`r = random()`, and then only `if r < 0.1: ... elif r < 0.4: ...`, is a weighted choice among the arms."""
    source = place.names.source
    match source.parents[place.node]:
        case ast.Assign([ast.Name(name)]) if values and (not isinstance(values, range) or values.step > 0):
            pass
        case _:
            return None
    edges: dict[float, str] = {}
    for use in ast.walk(next(place.names.scopes(place.node))):
        if not (isinstance(use, ast.Name) and use.id == name and isinstance(use.ctx, ast.Load)):
            continue
        match source.parents[use]:
            case ast.Compare(left, [ast.Lt() | ast.GtE() | ast.LtE() | ast.Gt() as sign], [limit]) if left is use:
                if (threshold := constants.number(place.at(limit))) is None:
                    return None
                closed = isinstance(sign, ast.LtE | ast.Gt)
                edges[_shares_below(values, threshold)[closed]] = f"{'up_to' if closed else 'below'}_{threshold:g}"
            case _:
                return None
    ends = [*sorted(edge for edge in edges if 0 < edge < 1), 1.0]
    options = (*(edges[end] for end in ends[:-1]), "rest")
    widths = tuple(end - start for start, end in pairwise([0, *ends]))
    return Shape("weights", options=options, weights=widths, edges=tuple(ends)) if len(ends) > 1 else None


def _makes_a_seed(place: Place) -> bool:
    for parent in place.names.source.ancestors(place.node):
        if isinstance(parent, ast.stmt):
            break
        if isinstance(parent, ast.Call) and _is_argument(place, parent) and seeding.is_seeding(place.at(parent)):
            return True
    name = naming.variable(place)
    return "seed" in name.lower() and any(
        isinstance(node, ast.Call) and name in map(last_name, node.args) and seeding.is_seeding(place.at(node))
        for node in place.names.nodes
    )


def _is_argument(place: Place, call: ast.Call) -> bool:
    return all(node is not place.node for node in ast.walk(call.func))


def _selects(place: Place) -> bool:
    """Whether the value picks one of several cases, so that its middle values matter as much as its ends."""
    name, cases = naming.variable(place), set()
    for node in place.names.nodes if name else ():
        match node:
            case ast.Compare(left, [ast.Eq()], [right]) if last_name(left) == name:
                cases.add(ast.unparse(right))
            case ast.Match(subject) if last_name(subject) == name:
                return True
    return len(cases) > 1
