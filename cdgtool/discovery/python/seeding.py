"""How a bench's generators are seeded: those that the simulation's seed does not reach, and those that replay."""

from __future__ import annotations

import ast
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cdgtool.discovery.candidates import Remark
from cdgtool.discovery.python.constants import number
from cdgtool.discovery.python.names import FUNCTIONS, Place, dotted, last_name, meanings, only
from cdgtool.discovery.reasons.python import Seeds

_NUMPY = r"numpy\.random\.(?:default_rng|RandomState|SeedSequence|MT19937|PCG64(?:DXSM)?|Philox|SFC64)"
_SEEDS = re.compile(rf"random\.Random|{_NUMPY}|(?:random|numpy\.random|random\.Random\(\)|{_NUMPY}\(\))\.seed")
_STATES = ("getstate", "setstate", "get_state", "set_state")
_ENTROPY = re.compile(r"os\.urandom|os\.getrandom|secrets\.\w+|uuid\.uuid[14]|random\.SystemRandom")
_CLOCKS = re.compile(r"time\.\w+|datetime\..*|os\.getpid|builtins\.id")


@dataclass(frozen=True)
class Seeding:
    warnings: list[Remark]
    unseeded: list[Place]  # the calls that are to get the simulation's seed
    numpy: list[Place]  # uses of NumPy's shared generator, if nothing seeds it


def is_seeding(call: Place) -> bool:
    return isinstance(call.node, ast.Call) and bool(_SEEDS.fullmatch(dotted(call.at(call.node.func))))


def _given_seed(call: ast.Call) -> ast.expr | None:
    given = next(iter([*call.args, *(word.value for word in call.keywords)]), None)
    return None if isinstance(given, ast.Constant) and given.value is None else given


def examine(calls: Sequence[tuple[Place, ast.Call, str]]) -> Seeding:
    """`calls` has each call of the bench, and the library name of its function."""
    found = Seeding([], [], [])

    def warn(place: Place, call: ast.Call, reason: str) -> None:
        found.warnings.append(Remark(place.names.source.path, call.lineno, reason))

    for place, call, name in calls:
        if _ENTROPY.fullmatch(name):
            warn(place, call, Seeds.SYSTEM_ENTROPY(name=name))
        elif _SEEDS.fullmatch(name):
            name, given = name.replace("()", ""), _given_seed(call)
            if given is None:
                found.unseeded.append(place)
                if not _is_seeded_later(place, calls):
                    warn(place, call, Seeds.UNSEEDED_GENERATOR(name=name))
            elif (fixed := number(place.at(given))) is not None:
                warn(place, call, Seeds.CONSTANT_SEED(name=name, seed=fixed))
            elif clock := _clock(place.at(given)):
                warn(place, call, Seeds.CLOCK_SEED(name=name, clock=clock))
            elif _may_be_none(place.at(given)):
                found.unseeded.append(place)
    if not any(name == "numpy.random.seed" for _, _, name in calls):
        for place, call, name in calls:
            through_crv = _needs_weighted_choice(place, call)
            if through_crv or (re.fullmatch(r"numpy\.random\.[a-z_]+", name) and not _SEEDS.fullmatch(name)):
                if not found.numpy:
                    warn(place, call, Seeds.UNSEEDED_NUMPY(through=" from which crv draws," * through_crv))
                found.numpy.append(place)
    return found


def _is_seeded_later(made: Place, calls: Sequence[tuple[Place, ast.Call, str]]) -> bool:
    return any(
        name.endswith("().seed") and isinstance(call.func, ast.Attribute) and made in meanings(at.at(call.func.value))
        for at, call, name in calls
    )


def _clock(seed: Place) -> str:
    values = [one for one in meanings(seed) if isinstance(one, Place)]
    if len(values) != 1 or "seed" in ast.unparse(values[0].node).lower():
        return ""
    called = (dotted(values[0].at(node.func)) for node in ast.walk(values[0].node) if isinstance(node, ast.Call))
    return next((name.removeprefix("builtins.") for name in called if _CLOCKS.fullmatch(name)), "")


def _may_be_none(seed: Place) -> bool:
    """Whether it is a parameter of a function that has None among its defaults."""
    found = only(seed)
    if found is None or not isinstance(found.node, ast.arg):
        return False
    arguments = found.names.source.parents[found.node]
    return any(isinstance(one, ast.Constant) and one.value is None for one in ast.iter_child_nodes(arguments))


def _needs_weighted_choice(place: Place, call: ast.Call) -> bool:
    """crv turns to NumPy for a distribution, and for a constraint on several variables."""
    if last_name(call.func) not in ("add_constraint", "addConstraint", "randomize_with") or not call.args:
        return False
    match (found := only(place.at(call.args[0]))) and found.node:
        case ast.Lambda(ast.arguments(args=[_]), ast.Compare() | ast.BoolOp()) | ast.Constant():
            return False
    return any("cocotb_coverage" in file.source.text for file in place.names.files)


def replays(draws: Sequence[Place], seedings: Sequence[Place]) -> Iterator[list[list[Place]]]:
    """Each group of streams that start from one seed and make the same kinds of draw, as a scoreboard's replay does."""
    streams: dict[Place, list[Place]] = defaultdict(list)
    for draw in draws:
        if start := _start(draw, seedings):
            streams[start].append(draw)
    groups: dict[object, list[list[Place]]] = defaultdict(list)
    for start, stream in streams.items():
        given = _given_seed(start.call)
        seed = "state" if last_name(start.call.func) in _STATES else given and (last_name(given) or ast.unparse(given))
        kinds = frozenset(last_name(draw.call.func).replace("randrange", "randint") for draw in stream)
        if seed and not any(
            isinstance(node, ast.Call) and "rand" in last_name(node.func) for node in ast.walk(given or ast.Pass())
        ):
            groups[seed.lower().strip("_").removeprefix("random_"), kinds].append(stream)
    for group in groups.values():
        # Each test starts afresh, so the streams of two tests never meet.
        tests = [_test(stream[0]) for stream in group]
        met = [
            one for one, test in zip(group, tests, strict=True) if not test or None in tests or tests.count(test) > 1
        ]
        if len(met) > 1:
            yield met


def never_repeats(calls: Sequence[tuple[Place, ast.Call, str]]) -> bool:
    """Whether no two streams can start alike: a seed is given once at most, where that happens once in a test."""
    starts = [
        place
        for place, call, name in calls
        if last_name(call.func) in _STATES
        or (_given_seed(call) and (_SEEDS.fullmatch(name) or last_name(call.func) == "seed"))
        or (name in ("copy.copy", "copy.deepcopy") and re.search("rng|rand", ast.unparse(call), re.IGNORECASE))
    ]
    loops = (ast.For, ast.AsyncFor, ast.While, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
    return len(starts) <= 1 and all(
        _SEEDS.fullmatch(dotted(start.at(start.call.func)))
        and _function(start) is _test(start)
        and not any(isinstance(node, loops) for node in start.names.source.ancestors(start.node))
        for start in starts
    )


def restarts(call: ast.Call, name: str) -> bool:
    return bool(_SEEDS.fullmatch(name)) or last_name(call.func) in _STATES


def _start(draw: Place, seedings: Sequence[Place]) -> Place | None:
    """The call that last seeded a draw's generator: earlier in the same function, or else its constructor."""
    function, scope = draw.call.func, _function(draw)
    holder = ast.unparse(function.value) if isinstance(function, ast.Attribute) else ""
    earlier = [
        one
        for one in seedings
        if one.names is draw.names
        and one.call.lineno < draw.call.lineno
        and last_name(one.call.func) in ("seed", *_STATES)
        and ast.unparse(one.call.func).rpartition(".")[0] == holder
        and _function(one) is scope
    ]
    if earlier:
        return max(earlier, key=lambda one: one.call.lineno)
    made = (
        [one for one in meanings(draw.at(function.value)) if one in seedings]
        if isinstance(function, ast.Attribute)
        else []
    )
    return next((one for one in made if isinstance(one, Place)), None)


def _function(place: Place) -> ast.AST | None:
    return next((node for node in place.names.source.ancestors(place.node) if isinstance(node, FUNCTIONS)), None)


def _test(place: Place) -> ast.AST | None:
    functions = (node for node in place.names.source.ancestors(place.node) if isinstance(node, ast.AsyncFunctionDef))
    return next((one for one in functions if any("test" in ast.unparse(mark) for mark in one.decorator_list)), None)
