"""What the program is doing, for the command line to show when that takes long."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_stages: list[tuple[str, float | None]] = []
_tickers: list["Ticker"] = []
# Before any progress is shown, so that quick commands print none; and between lines of a log.
_QUIET_SECONDS, _LOG_SECONDS = 3.0, 30.0
_BAR = 20


@contextmanager
def stage(name: str) -> Iterator[None]:
    _stages.append((name, None))
    try:
        yield
    finally:
        _stages.pop()


def advance(share: float) -> None:
    """Say how much of the present stage is done."""
    if _stages:
        _stages[-1] = _stages[-1][0], share


class Ticker:
    """Call `tick` often. A terminal gets one line that changes, and a log gets a line now and then."""

    def __init__(self, name: str) -> None:
        self.name, self.start, self.due, self.shown = name, time.monotonic(), _QUIET_SECONDS, False

    def tick(self) -> None:
        """Show the progress, if that is due."""
        if (seconds := time.monotonic() - self.start) < self.due:
            return
        stages = list(_stages) or [(self.name, None)]
        name, share = next((each for each in stages if each[1] is not None), stages[-1])
        self.shown = sys.stderr.isatty()
        self.due = seconds + (0.25 if self.shown else _LOG_SECONDS)
        done = "" if share is None else f" {share:.0%},"
        bar = f" [{'#' * round(_BAR * share):<{_BAR}}]" if self.shown and share is not None else ""
        line = f"ftmaps: {name}:{bar}{done} {seconds:.0f} s"
        sys.stderr.write(f"\r{line}\x1b[K" if self.shown else f"{line}\n")
        sys.stderr.flush()

    def clear(self) -> None:
        """Wipe the line from a terminal."""
        if self.shown:
            sys.stderr.write("\r\x1b[K")
            self.shown = False


@contextmanager
def shown(name: str, enabled: bool = True) -> Iterator[None]:
    """Show the progress of the work inside, unless it is shown already."""
    if not enabled or _tickers:
        yield
        return
    _tickers.append(ticker := Ticker(name))
    done = threading.Event()

    def run() -> None:
        while not done.wait(0.25):
            ticker.tick()

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        _tickers.pop().clear()


def clear_line() -> None:
    """Before anything else is printed."""
    for ticker in _tickers:
        ticker.clear()
