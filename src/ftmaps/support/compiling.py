"""Compile a kernel with Numba, off the clock of any time limit."""

import os
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from ftmaps.support.errors import warn
from ftmaps.support.process import paused

Result = TypeVar("Result")

_ready: dict[Callable[..., Any], Any] = {}
_lock = threading.Lock()


def is_enabled() -> bool:
    return os.environ.get("NUMBA_DISABLE_JIT", "0") == "0"


def run_compiled(kernel: Callable[..., Result], *given: Any) -> Result:
    """Every call of one kernel must have arguments of the same types."""
    compiled: Callable[..., Result] = _ready.get(kernel) or _compiled(kernel, given) if is_enabled() else kernel
    return compiled(*given)


def _compiled(kernel: Callable[..., Any], given: tuple[Any, ...]) -> Any:
    """A cache that cannot be read or written costs only time."""
    with _lock, paused():
        if kernel not in _ready:
            import numba

            types = tuple(map(numba.typeof, given))
            try:
                _ready[kernel] = _with_cache(numba.njit(kernel, nogil=True, cache=True), types)
            except Exception:  # Numba passes on whatever the file system or a damaged pickle raises.
                warn("compiled code cannot be kept, so each run compiles it. Set NUMBA_CACHE_DIR to another folder.")
                (uncached := numba.njit(kernel, nogil=True)).compile(types)
                _ready[kernel] = uncached
        return _ready[kernel]


def _with_cache(dispatcher: Any, types: tuple[Any, ...]) -> Any:
    try:
        dispatcher.compile(types)
    except Exception:
        dispatcher.recompile()  # This empties a damaged cache.
        dispatcher.compile(types)
    return dispatcher
