"""Runs a kernel in Python until the work would repay loading Numba, and compiled from then on."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numpy as np

from ftmaps.bounds import kernels
from ftmaps.support.errors import warn

Result = TypeVar("Result")

# Python takes about a third of a second over these, which is half of what it takes to load Numba and its cache.
_steps_left = 700_000


def runner(kernel: Callable[..., Result], steps: int) -> Callable[..., Result]:
    """The kernel, ready to do about so many steps. Both forms give the same results."""
    global _steps_left
    _steps_left -= steps
    if _steps_left < 0:
        compiled: Callable[..., Result] = _compile(kernel)
        return compiled
    return lambda *given: kernel(*(each.data if isinstance(each, np.ndarray) else each for each in given))


@cache
def _compile(kernel: Callable[..., Any]) -> Any:
    numba = _numba()
    try:
        return numba.njit(kernel, nogil=True, cache=True)
    except RuntimeError:
        # Numba has tried the folder of the package, and then the user's cache.
        warn("there is nowhere to keep compiled code, so each run compiles it. Set NUMBA_CACHE_DIR to a folder.")
        return numba.njit(kernel, nogil=True)


@cache
def _numba() -> Any:
    import numba
    from numba import extending

    def instruction(_: Any, word: Any) -> Any:
        return numba.int64(numba.int64), lambda context, builder, signature, given: builder.ctpop(given[0])

    count_bits = extending.intrinsic(instruction)
    extending.overload(kernels.count_bits, strict=False)(lambda word: lambda word: count_bits(word))
    for helper in kernels.HELPERS:
        extending.register_jitable(helper)
    return numba
