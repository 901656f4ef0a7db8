"""The process that we run in: its clock for time limits, its cores and its garbage collector."""

import gc
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

_paused_seconds = 0.0


def now() -> float:
    return time.monotonic() - _paused_seconds


def seconds_left(deadline: float) -> float:
    return max(deadline - now(), 0.0)


def check_time(deadline: float) -> None:
    if now() > deadline:
        raise TimeoutError


@contextmanager
def paused() -> Iterator[None]:
    global _paused_seconds
    start = time.monotonic()
    try:
        yield
    finally:
        _paused_seconds += time.monotonic() - start


def usable_cores() -> int:
    """Fewer than the machine's under `taskset` or a batch system."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def collector_paused() -> Iterator[None]:
    """Sweeps make millions of small sets and no cycles; collecting among them doubles the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
