"""Runs a kernel in Python until the work would repay loading Numba, and compiled from then on."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from ftmaps.distances import kernels
from ftmaps.support.compiling import is_enabled, run_compiled
from ftmaps.support.process import paused

Result = TypeVar("Result")

# Python takes about a third of a second over these, which is half of what it takes to load Numba and its cache.
_steps_left = 700_000


def runner(kernel: Callable[..., Result], steps: int) -> Callable[..., Result]:
    """The kernel, ready to do about so many steps. Both forms give the same results."""
    global _steps_left
    _steps_left -= steps
    if _steps_left < 0 and is_enabled():
        _register_helpers()
        return partial(run_compiled, kernel)
    return lambda *given: kernel(*(each.data if isinstance(each, np.ndarray) else each for each in given))


@cache
@paused()
def _register_helpers() -> None:
    import numba
    from numba import extending

    def instruction(_: Any, word: Any) -> Any:
        return numba.int64(numba.int64), lambda context, builder, signature, given: builder.ctpop(given[0])

    count_bits = extending.intrinsic(instruction)
    extending.overload(kernels.count_bits, strict=False)(lambda word: lambda word: count_bits(word))
    for helper in kernels.HELPERS:
        extending.register_jitable(helper)
