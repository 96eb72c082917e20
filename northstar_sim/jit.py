"""How the kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and keep the machine code on disk for the next process.

    Numba's cache watches only a kernel's own file, so no kernel calls one in another file.
    """
    # Without the runtime (_nrt), handing an array from one kernel to another costs no reference counting.
    try:
        return njit(cache=True, _nrt=False, forceinline=True)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache folder can be written
        return njit(_nrt=False, forceinline=True)(function)
