"""The clock that time limits go by. It stands still while code is being compiled, which happens once for a machine."""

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
