"""How the kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable)

# Without the runtime (_nrt), handing an array from one kernel to another costs no reference counting.
OPTIONS: dict[str, Any] = {"_nrt": False, "forceinline": True}


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and keep the machine code on disk for the next process.

    Numba's cache watches only a kernel's own file, so no kernel calls one in another file.
    """
    try:
        return cast(Function, njit(cache=True, **OPTIONS)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache folder can be written
        return cast(Function, njit(**OPTIONS)(function))
