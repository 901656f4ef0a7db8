"""Worker processes that start only when the work is long, and that end with their parent."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import types
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from ftmaps.support.errors import FtmapsError
from ftmaps.support.process import usable_cores

_ALONE_SECONDS = 2.0  # About what it takes to start a worker.


class Pool(Protocol):
    """Somewhere to run functions."""

    @property
    def slots(self) -> int:
        """How many can run at one time."""

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Start one."""


@contextmanager
def without_main_script() -> Iterator[None]:
    """A spawned worker would run the user's script again, unless that guards against it. They need none of it."""
    main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def checked_workers(workers: int | None) -> int:
    if workers is not None and workers < 1:
        raise FtmapsError(f"the number of workers must be positive, not {workers}")
    return workers or usable_cores()


class LocalPool:
    """For its first seconds, and with one worker, it runs each function at once in this process."""

    def __init__(self, workers: int | None) -> None:
        self.workers = 1 if multiprocessing.current_process().daemon else checked_workers(workers)
        self._due = time.monotonic() + _ALONE_SECONDS
        self._executor: ProcessPoolExecutor | None = None
        self._reader, self._writer = multiprocessing.Pipe(duplex=False)

    @property
    def slots(self) -> int:
        """How many functions can run at one time."""
        return self.workers if time.monotonic() > self._due else 1

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Start a function, or run it."""
        if self.slots == 1:
            (future := Future[Any]()).set_result(function(*arguments))
            return future
        if self._executor is None:
            context = multiprocessing.get_context("spawn")
            self._executor = ProcessPoolExecutor(self.workers, context, _end_with_pipe, (self._reader,))
        with without_main_script():
            return self._executor.submit(function, *arguments)

    def close(self) -> None:
        """End the workers, whatever they are doing."""
        self._writer.close()
        if self._executor:
            self._executor.shutdown(cancel_futures=True)
        self._reader.close()


def _end_with_pipe(reader: Any) -> None:
    def watch() -> None:
        with suppress(EOFError, OSError):
            reader.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent hears it too, and says so once.
    threading.Thread(target=watch, daemon=True).start()
