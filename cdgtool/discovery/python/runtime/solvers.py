"""Steering the variables of three constraint solvers: cocotb-coverage's crv, PyVSC and AVL.

No constraint is added or changed, so what could be solved still can, and every value is one that the solver offers.
Each library is hooked when the bench first declares a variable of it.
"""

import functools
import inspect
import itertools
import math
import random
import sys
from contextlib import ExitStack, contextmanager, suppress
from types import SimpleNamespace
from typing import Any, Callable, Dict, Iterator, List, Optional, Sequence, Tuple

from .odds import Bias, Site, Weights, weighted

TRIALS = 6  # solutions of PyVSC's among which a knob chooses, when its variable is under a constraint
_MISSING = object()

_sites: Dict[str, Site] = {}  # a variable holds its site's name, so that it can still be copied and pickled
_crv_sites: Dict[Tuple[type, str], Site] = {}


@contextmanager
def _replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    before = vars(owner).get(name, _MISSING)
    setattr(owner, name, value)
    try:
        yield
    finally:
        delattr(owner, name) if before is _MISSING else setattr(owner, name, before)


def _site_of(variable: Any) -> Optional[Site]:
    site = _sites.get(getattr(variable, "_cdg_site", ""))
    return site if site is not None and site.active() else None


def crv(site: Site) -> Callable[[Any], Any]:
    """For `add_rand`."""

    def wrap(add_rand: Any) -> Any:
        module, owner = sys.modules.get("cocotb_coverage.crv"), getattr(add_rand, "__self__", None)
        if module is None or not isinstance(owner, module.Randomized):
            return add_rand
        _hook_crv(module.Randomized)

        def call(var: str, *arguments: Any, **keywords: Any) -> Any:
            _crv_sites[type(owner), var] = site
            return add_rand(var, *arguments, **keywords)

        return call

    return wrap


@functools.lru_cache(maxsize=None)
def _hook_crv(randomized: Any) -> None:
    resolve = randomized._resolve

    def steered_resolve(self: Any, domains: Dict[str, Any]) -> Any:
        found = ((var, _crv_sites.get((type(self), var))) for var in domains)
        sites = {var: site for var, site in found if site is not None and site.active()}
        if not sites:
            return resolve(self, domains)
        choose = self._weighted_choice
        joint: List[Dict[str, Any]] = []

        def choose_steered(options: Any, weights: Sequence[float]) -> Any:
            # crv first chooses among the solutions for the variables that constrain each other.
            if joint:
                return choose(options, weights)
            joint.append(dict(_joint_choice(sites, domains, options, weights, choose) or {}))
            return dict(joint[0])

        with _replaced(self, "_weighted_choice", choose_steered):
            solution = resolve(self, domains)
        for var, site in sites.items():
            if var in solution and var not in joint[0]:
                shares = _crv_shares(self, var, domains[var])
                solution[var] = site.picks(random.random, [solution[var]], domains[var], shares)[0]
        return solution

    randomized._resolve = steered_resolve


def _joint_choice(sites: Dict[str, Site], domains: Any, solutions: Any, weights: Sequence[float], choose: Any) -> Any:
    steered, legal = list(weights), {}
    for var in [var for var in sites if solutions and var in solutions[0]]:
        domain = domains[var]
        place = {value: index for index, value in enumerate(domain)}  # crv's solver hashes them too
        places = [place[solution[var]] for solution in solutions]
        legal[var] = [0.0] * len(domain)
        for index in places:
            legal[var][index] = 1.0
        factors = sites[var].factors(len(domain), legal[var]) if sites[var].steered else None
        if factors:
            steered = [weight * factors[index] for weight, index in zip(steered, places)]
    chosen = weighted(random.random, steered)() if any(sites[var].steered for var in legal) else None
    solution = choose(solutions, weights) if chosen is None else solutions[chosen]
    for var, shares in legal.items():
        sites[var].observe(domains[var], shares, [solution[var]])
    return solution


def _crv_shares(owner: Any, var: str, domain: Any) -> Optional[List[float]]:
    """The weight of each value under the constraint and the distribution that name no other random variable."""
    shares = None
    for table, convert in ((owner._simpleConstraints, bool), (owner._simpleDistributions, float)):
        if var in table:
            names = list(inspect.signature(table[var]).parameters)
            shares = [
                share and share * convert(table[var](*(value if one == var else getattr(owner, one) for one in names)))
                for value, share in zip(domain, shares or itertools.repeat(1.0))
            ]
    return shares


def vsc(site: Site) -> Callable[[Any], Any]:
    """For the constructor of a field, or of a list of fields."""

    def call(constructor: Any, *arguments: Any, **keywords: Any) -> Any:
        field = constructor(*arguments, **keywords)
        _hook_vsc(sys.modules["vsc.model.randomizer"].Randomizer)
        _sites[site.name], field.get_model()._cdg_site = site, site.name
        return field

    return lambda constructor: functools.partial(call, constructor)


def vsc_weight(site: Weights, position: int) -> Callable[[Any], Any]:
    """For one `vsc.weight` of a `vsc.dist`. PyVSC takes only whole weights, so all are scaled up."""

    def call(weight: Any, val: Any, w: Any, *arguments: Any, **keywords: Any) -> Any:
        factors = site.factors(len(site.slots), None) or []
        scale = max(1, round(100 * factors[position]))
        return weight(val, w * scale, *arguments, **keywords)

    return lambda weight: functools.partial(call, weight) if site.active() and site.steered else weight


def _vsc_models(models: Sequence[Any]) -> List[Any]:
    """Some models and all under them, each once: objects may refer to each other."""
    found, waiting = {}, list(models)
    while waiting:
        model = waiting.pop()
        if id(model) not in found:
            found[id(model)] = model
            waiting += getattr(model, "field_l", ())
    return list(found.values())


def _vsc_site(field: Any) -> Optional[Site]:
    """A field's own site, or that of the list that it is an element of."""
    holder = getattr(field, "parent", None)
    is_element = getattr(holder, "is_scalar", False) and field is not getattr(holder, "size", None)
    return _site_of(holder if is_element else field)


@functools.lru_cache(maxsize=None)
def _hook_vsc(randomizer: Any) -> None:
    do_randomize = randomizer.do_randomize

    def steered_randomize(state: Any, place: Any, models: Any, inline: Any = None, *more: Any, **options: Any) -> None:
        def solve() -> None:
            do_randomize(state, place, models, None if inline is None else list(inline), *more, **options)

        if not list(filter(None, map(_site_of, _vsc_models(models)))):
            return solve()
        # The bench's pre_randomize and post_randomize run once, however often the solver does.
        for model in models:
            model.set_used_rand(True, 0)
        for model in models:
            model.pre_randomize([])
        with ExitStack() as stack:
            for model in _vsc_models(models):
                if getattr(model, "rand_if", None) is not None:
                    stack.enter_context(_replaced(model, "rand_if", None))
            _VscSolutions(randomizer, state.rng, solve).choose()
        for model in models:
            model.post_randomize([])

    randomizer.do_randomize = staticmethod(steered_randomize)


class _VscSolutions:
    """A field that PyVSC draws freely is drawn again. For the others, one of several solutions is chosen."""

    def __init__(self, randomizer: Any, generator: random.Random, solve: Callable[[], None]) -> None:
        self._randomizer, self._generator, self._solve = randomizer, generator, solve
        self._free: List[Tuple[Any, Site, Any]] = []
        self._bound: List[Tuple[Any, Site]] = []

    def choose(self) -> None:
        starts, trials = [self._generator.getstate()], [self._trial()]
        if any(site.steered for _, site in self._bound):
            for _ in range(TRIALS - 1):
                start = self._generator.getstate()
                with suppress(sys.modules["vsc.model.solve_failure"].SolveFailure):
                    trials.append(self._trial())
                    starts.append(start)
            chosen = weighted(self._generator.random, self._weights(trials))() or 0
            end = self._generator.getstate()
            self._generator.setstate(starts[chosen])
            self._trial()
            self._generator.setstate(end)
        for field, site, ranges in self._free:
            values, shares = _vsc_values(field, ranges)
            field.set_val(site.picks(self._generator.random, [int(field.get_val())], values, shares)[0])

    def _trial(self) -> Dict[int, int]:
        solve = self._randomizer.randomize

        def note(solver: Any, info: Any, bounds: Any, *more: Any, **options: Any) -> Any:
            def with_sites(fields: Any) -> List[Tuple[Any, Site]]:
                pairs = ((field, _vsc_site(field)) for field in fields if field.is_used_rand)
                return [(field, site) for field, site in pairs if site is not None]

            self._bound = with_sites(field for group in info.randsets() for field in group.all_fields())
            self._free = [(one, site, bounds[one].domain.range_l) for one, site in with_sites(info.unconstrained())]
            return solve(solver, info, bounds, *more, **options)

        with _replaced(self._randomizer, "randomize", note):
            self._solve()
        return {id(field): int(field.get_val()) for field, _ in self._bound}

    def _weights(self, trials: List[Dict[int, int]]) -> List[float]:
        scores = [0.0] * len(trials)
        for field, site in self._bound:
            if site.steered and all(id(field) in trial for trial in trials):
                logs = _log_factors(site, field, [trial[id(field)] for trial in trials])
                scores = [score + log for score, log in zip(scores, logs)]
        return [math.exp(score - max(scores)) for score in scores]


def _vsc_values(field: Any, ranges: Sequence[Sequence[int]]) -> Tuple[Any, Optional[List[float]]]:
    if hasattr(field, "enums"):
        values = [int(value) for value in field.enums]
        return values, [float(any(low <= value <= high for low, high in ranges)) for value in values]
    if len(ranges) == 1 or sum(high - low for low, high in ranges) > 4096:
        drawn = int(field.get_val())
        return next((range(low, high + 1) for low, high in ranges if low <= drawn <= high), [drawn]), None
    return [value for low, high in ranges for value in range(low, high + 1)], None


def _log_factors(site: Site, field: Any, drawn: List[int]) -> List[float]:
    if isinstance(site, Bias):
        log_odds = math.log(site.sixty_fourths / (64 - site.sixty_fourths))
        return [log_odds * bin(value).count("1") for value in drawn]
    values = [int(value) for value in field.enums] if hasattr(field, "enums") else sorted(set(drawn))
    factors = site.factors(len(values), None) or [1.0] * len(values)
    return [math.log(max(factors[values.index(value)], 1e-9)) for value in drawn]


def avl(site: Site) -> Callable[[Any], Any]:
    """For the constructor of a variable."""

    def call(constructor: Any, *arguments: Any, **keywords: Any) -> Any:
        variable = constructor(*arguments, **keywords)
        _hook_avl(sys.modules["avl"])
        _sites[site.name], variable._cdg_site = site, site.name
        return variable

    return lambda constructor: functools.partial(call, constructor)


def _avl_pick(site: Site, variable: Any, drawn: int) -> int:
    if hasattr(variable, "values"):
        return site.picks(random.random, [drawn], list(variable.values.values()))[0]
    # As bits, so that a negative number is steered as the solver sees it.
    return site.picks(random.random, [int(drawn) % (1 << variable.width)], range(1 << variable.width))[0]


@functools.lru_cache(maxsize=None)
def _hook_avl(library: Any) -> None:
    """AVL draws a free variable itself. For one under a constraint it draws each bit, which its solver prefers."""

    def steer_draw(original: Any) -> Any:
        def draw(self: Any, bounds: Any = None) -> Any:
            drawn, site = original(self, bounds), _site_of(self)
            return drawn if site is None or bounds is not None else self._cast_(_avl_pick(site, self, drawn))

        return draw

    def steer_preference(original: Any) -> Any:
        def preference(self: Any, *arguments: Any, **keywords: Any) -> Any:
            site = _site_of(self)
            if site is None or not site.steered:
                return original(self, *arguments, **keywords)
            bits = _avl_pick(site, self, random.getrandbits(self.width))
            each = (bits >> place & 1 for place in itertools.count())
            preferred = SimpleNamespace(getrandbits=lambda _: bits, randint=lambda *_: next(each))
            with _replaced(sys.modules[library.Logic.__module__], "random", preferred):
                return original(self, *arguments, **keywords)

        return preference

    for kind in (library.Logic, library.Enum):
        if kind is library.Logic or "_random_value_" in vars(kind):
            kind._random_value_ = steer_draw(kind._random_value_)
    name = "_apply_randomization_" if hasattr(library.Logic, "_apply_randomization_") else "_apply_constraints_"
    setattr(library.Logic, name, steer_preference(getattr(library.Logic, name)))
