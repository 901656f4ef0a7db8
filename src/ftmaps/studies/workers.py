"""Sample tasks on this machine, through Sinter's workers."""

import multiprocessing
import os
import threading
import time
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import sinter

from ftmaps.decoding.decoders import DECODER_NAMES, NamedDecoder
from ftmaps.support.pools import checked_workers, without_main_script

_FLUSH_SECONDS = 2  # The most sampling that a kill can lose.
# Under a time limit: the shots of each task in the first pass, and the factor for each next one.
_FIRST_PASS, _GROWTH = 2048, 4


@dataclass(frozen=True)
class Budget:
    """A task is done at `shots` or at `failures`. `seconds` bounds the sampling of all tasks together."""

    shots: int
    failures: int | None = None
    seconds: float | None = None

    def share_done(self, stats: sinter.TaskStats | None) -> float:
        """How far a task is, from 0 to 1."""
        if stats is None:
            return 0.0
        return float(min(1, max(stats.shots / self.shots, stats.errors / self.failures if self.failures else 0)))


class _Watchdog(sinter.Decoder):
    """Travels to each worker among the decoders, and ends it when the parent dies, which Sinter does not."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _watch_parent, ()


def _watch_parent() -> _Watchdog:
    def watch() -> None:
        while (parent := multiprocessing.parent_process()) is None:
            time.sleep(0.1)  # This is unpickled before the worker knows its parent.
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    return _Watchdog()


def sample_locally(
    tasks: Sequence[sinter.Task], budget: Budget, totals: Mapping[str, sinter.TaskStats], workers: int | None
) -> Generator[sinter.TaskStats, None, None]:
    """Yields each new batch. The caller adds it to `totals`."""
    workers = checked_workers(workers)
    deadline = None if budget.seconds is None else time.monotonic() + budget.seconds
    # Sinter finishes one task before the next. Under a time limit, growing passes give each its share.
    shots = budget.shots if deadline is None else min(_FIRST_PASS, budget.shots)
    while True:
        stage = Budget(shots, budget.failures)
        if left := [task for task in tasks if stage.share_done(totals.get(task.strong_id())) < 1]:
            collection = sinter.iter_collect(
                num_workers=workers,
                allowed_cpu_affinity_ids=[],  # Sinter would pin its workers to the machine's lowest cores.
                tasks=left,
                additional_existing_data=dict(totals),
                max_shots=shots,
                max_errors=budget.failures,
                max_batch_seconds=_FLUSH_SECONDS,
                custom_decoders={**{name: NamedDecoder(name) for name in DECODER_NAMES}, "watchdog": _Watchdog()},
                count_observable_error_combos=any(task.circuit.num_observables > 1 for task in left),
            )
            with without_main_script(), closing(collection):
                for progress in collection:
                    yield from progress.new_stats
                    if deadline is not None and time.monotonic() > deadline:
                        return
        if shots == budget.shots:
            return
        shots = min(shots * _GROWTH, budget.shots)
