"""What stands around the function of a call in the copy: a draw's site, or the mark of one caller of a helper."""

import functools
import importlib
import sys
import types
import weakref
from typing import Any, Callable, Dict, Optional, Tuple

from .odds import Site

_FRAMES = {types.CoroutineType: "cr_frame", types.GeneratorType: "gi_frame", types.AsyncGeneratorType: "ag_frame"}
# A coroutine or a generator runs later, under another frame than its caller's. So its own frame is noted, by id.
_started: Dict[int, Tuple[Any, int]] = {}


@functools.lru_cache(maxsize=None)
def _draws() -> Any:
    """Loaded when first needed: a short simulation at the defaults would notice the time."""
    return importlib.import_module(".draws", __package__)


def draw(site: Site, parts: Optional[Dict[int, Optional[Site]]] = None) -> Callable[[Any], Any]:
    """Maps the function that the bench calls to the one to call. At the knob's default, that is the same function.

    `parts` has the site for each caller of the helper that draws, or None for one that runs as written.
    """

    def wrap(function: Any) -> Any:
        mine = parts.get(_caller_of(sys._getframe(1)), site) if parts else site
        return _draws().steered(mine, function) if mine is not None and mine.active() else function

    return wrap


def caller(number: int) -> Callable[[Any], Any]:
    return lambda helper: functools.partial(_call, (number, helper))


def _call(_cdg_call: Tuple[int, Any], *_cdg_arguments: Any, **keywords: Any) -> Any:
    __tracebackhide__ = True
    result = _cdg_call[1](*_cdg_arguments, **keywords)
    frame = _frame_of(result)
    if frame is not None and frame.f_code is getattr(_cdg_call[1], "__code__", None):
        key = id(frame)
        _started[key] = weakref.ref(result, lambda _: _started.pop(key, None)), _cdg_call[0]
    return result


def _frame_of(result: Any) -> Any:
    return getattr(result, _FRAMES[type(result)]) if type(result) in _FRAMES else None


def _caller_of(frame: Any) -> int:
    """The number of the call that led to the helper in which a frame runs, or 0."""
    while frame.f_code.co_name.startswith("<") and frame.f_back:  # a comprehension or a lambda
        frame = frame.f_back
    started, number = _started.get(id(frame), (None, 0))
    if started and _frame_of(started()) is frame:
        return number
    above = frame.f_back
    return above.f_locals["_cdg_call"][0] if above and above.f_code is _call.__code__ else 0
