"""Limits on the size of an input, checked before anything is allocated for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

from ftmaps.support.errors import FtmapsError, on_the_command_line

Limit = Literal["max_size", "max_nesting", "max_dimension"]

DEFAULT_LIMITS: dict[Limit, int] = {"max_size": 50_000_000, "max_nesting": 100, "max_dimension": 2_000_000}

_current: ContextVar[dict[Limit, int]] = ContextVar("limits", default=DEFAULT_LIMITS)


@contextmanager
def limits(
    *, max_size: int | None = None, max_nesting: int | None = None, max_dimension: int | None = None
) -> Iterator[None]:
    """Change the limits on input inside a `with` block.

    `max_size` bounds the targets of an unrolled circuit or model and the entries of a matrix,
    `max_nesting` the depth of `REPEAT` blocks, and `max_dimension` a matrix's rows and columns.

    >>> import ftmaps
    >>> with ftmaps.limits(max_dimension=10_000_000):
    ...     code = ftmaps.named_code("steane")
    """
    given: dict[Limit, int | None] = {"max_size": max_size, "max_nesting": max_nesting, "max_dimension": max_dimension}
    token = _current.set(_current.get() | {name: value for name, value in given.items() if value is not None})
    try:
        yield
    finally:
        _current.reset(token)


def check_limit(limit: Limit, value: int, what: str) -> None:
    allowed = _current.get()[limit]
    if value > allowed:
        shown = f"{value:,}" if value < 10**30 else "more than 10^30"
        how = f"--{limit.replace('_', '-')}" if on_the_command_line.get() else f"ftmaps.limits({limit}=...)"
        raise FtmapsError(f"{what} is {shown}, past the limit of {allowed:,}. Raise it with {how}.")
