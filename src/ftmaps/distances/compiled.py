"""Runs a kernel in Python until the work would repay loading Numba, and compiled from then on."""

import os
import threading
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numpy as np

from ftmaps.distances import kernels
from ftmaps.support.errors import warn
from ftmaps.support.process import paused

Result = TypeVar("Result")

# Python takes about a third of a second over these, which is half of what it takes to load Numba and its cache.
_steps_left = 700_000
_ready: dict[Callable[..., Any], Any] = {}
_lock = threading.Lock()


def runner(kernel: Callable[..., Result], steps: int) -> Callable[..., Result]:
    """The kernel, ready to do about so many steps. Both forms give the same results."""
    global _steps_left
    _steps_left -= steps
    if _steps_left < 0 and os.environ.get("NUMBA_DISABLE_JIT", "0") == "0":
        return lambda *given: _compiled(kernel, given)(*given)
    return lambda *given: kernel(*(each.data if isinstance(each, np.ndarray) else each for each in given))


def _compiled(kernel: Callable[..., Result], given: tuple[Any, ...]) -> Callable[..., Result]:
    """Compiled for arguments like these. A cache that cannot be read or written costs only time."""
    with _lock:
        if kernel not in _ready:
            with paused():
                numba = _numba()
                types = tuple(map(numba.typeof, given))
                try:
                    _ready[kernel] = _with_cache(numba.njit(kernel, nogil=True, cache=True), types)
                except Exception:  # Numba passes on whatever the file system or a damaged pickle raises.
                    warn(
                        "compiled code cannot be kept, so each run compiles it. Set NUMBA_CACHE_DIR to another folder."
                    )
                    _ready[kernel] = numba.njit(kernel, nogil=True)
                    _ready[kernel].compile(types)
        compiled: Callable[..., Result] = _ready[kernel]
        return compiled


def _with_cache(dispatcher: Any, types: tuple[Any, ...]) -> Any:
    try:
        dispatcher.compile(types)
    except Exception:
        dispatcher.recompile()  # This empties a damaged cache.
        dispatcher.compile(types)
    return dispatcher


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
