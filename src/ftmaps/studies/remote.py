"""Sample tasks on a Dask cluster."""

import math
import secrets
import threading
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

import numpy as np
import sinter
import stim

from ftmaps.circuits.text import circuit_text
from ftmaps.complexes.gf2 import Array
from ftmaps.decoding.decoders import compile_decoder
from ftmaps.studies.reports.rows import MISTAKES
from ftmaps.studies.workers import Budget
from ftmaps.support.errors import FtmapsError, import_extra
from ftmaps.support.pools import Pool

_BATCH_SECONDS = 2.0  # Long beside Dask's overhead for a task, and little to lose with a worker.
# Shots that time a decoder of unknown speed; and shots that a worker holds in memory.
_FIRST_BATCH, _SHOTS_AT_ONCE = 128, 4096


@lru_cache(maxsize=4)
def _prepared(circuit: str, dem: str, decoder: str, thread: int) -> tuple[stim.Circuit, Any]:
    return stim.Circuit(circuit), compile_decoder(decoder, stim.DetectorErrorModel(dem))


def _sample_batch(texts: list[str], mask: Array | None, shots: int, seed: int) -> sinter.AnonTaskStats:
    """Runs on a worker, which may not start processes as Sinter would. It counts as Sinter does."""
    circuit, decoder = _prepared(*texts, threading.get_ident())
    start, sampler, discards = time.monotonic(), circuit.compile_detector_sampler(seed=seed), 0
    mistakes: Counter[str] = Counter()
    for done in range(0, shots, _SHOTS_AT_ONCE):
        events, truth = sampler.sample(min(_SHOTS_AT_ONCE, shots - done), separate_observables=True, bit_packed=True)
        if mask is not None:
            kept = ~np.any(events & mask, axis=1)
            events, truth, discards = events[kept], truth[kept], discards + int((~kept).sum())
        wrong = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events) ^ truth
        rows = np.unpackbits(wrong[wrong.any(axis=1)], axis=1, count=circuit.num_observables, bitorder="little")
        mistakes.update(MISTAKES + "".join("_E"[bit] for bit in row) for row in rows.tolist())
    counts = mistakes if circuit.num_observables > 1 else Counter()
    return sinter.AnonTaskStats(shots, mistakes.total(), discards, time.monotonic() - start, counts)


def sample_remotely(
    tasks: Sequence[sinter.Task], budget: Budget, totals: Mapping[str, sinter.TaskStats], scheduler: str
) -> Generator[sinter.TaskStats, None, None]:
    """Yields each new batch once, however often Dask has to run it. The caller adds it to `totals`."""
    with _connected(scheduler) as client:
        yield from _batches(import_extra("distributed", "distributed"), client, tasks, budget, totals)


class _ClusterPool:
    def __init__(self, client: Any) -> None:
        self.client, self.executor = client, client.get_executor(pure=False)

    @property
    def slots(self) -> int:
        if self.client.status != "running":
            raise ConnectionError
        return max(int(sum(self.client.nthreads().values())), 1)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = self.executor.submit(function, *arguments)
        return future


@contextmanager
def cluster_pool(scheduler: str) -> Iterator[Pool]:
    with _connected(scheduler) as client:
        try:
            yield _ClusterPool(client)
        except ImportError as error:
            raise FtmapsError(f"a job failed on the cluster: {error!r}. Is ftmaps installed there?") from error


@contextmanager
def _connected(scheduler: str) -> Iterator[Any]:
    distributed = import_extra("distributed", "distributed")
    try:
        client = distributed.Client(scheduler, timeout=15)
    except (OSError, ValueError) as error:
        raise FtmapsError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from error
    try:
        yield client
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        raise FtmapsError(
            f"the Dask scheduler at {scheduler} was lost. What was sampled is kept: run again to continue."
        ) from error
    finally:
        with suppress(OSError):
            client.close(timeout=5)


def _batches(
    distributed: Any, client: Any, tasks: Sequence[sinter.Task], budget: Budget, totals: Mapping[str, sinter.TaskStats]
) -> Iterator[sinter.TaskStats]:
    deadline = math.inf if budget.seconds is None else time.monotonic() + budget.seconds
    # Submitted and not scattered, so that the scheduler can replace them when a worker dies.
    texts = [
        client.submit(str.split, f"{circuit_text(t.circuit)}\0{t.detector_error_model}\0{t.decoder}", "\0")
        for t in tasks
    ]
    running: dict[Any, tuple[int, int]] = {}
    while time.monotonic() < deadline:
        if client.status != "running":
            raise ConnectionError
        slots = 2 * max(sum(client.nthreads().values()), 1)
        while len(running) < slots and (batch := _next_batch(tasks, budget, totals, list(running.values()))):
            index, shots = batch
            arguments = texts[index], tasks[index].postselection_mask, shots, secrets.randbits(63)
            running[client.submit(_sample_batch, *arguments, pure=False)] = batch
        if not running:
            return
        try:
            finished = distributed.wait(list(running), timeout=1, return_when="FIRST_COMPLETED").done
        except TimeoutError:
            continue
        for future in finished:
            if future.status == "error":
                raise FtmapsError(f"a batch failed on the cluster: {future.exception()!r}. Is ftmaps installed there?")
            task, stats = tasks[running.pop(future)[0]], future.result()
            counts = stats.shots, stats.errors, stats.discards, stats.seconds, stats.custom_counts
            yield sinter.TaskStats(task.strong_id(), task.decoder, task.json_metadata, *counts)


def _next_batch(
    tasks: Sequence[sinter.Task], budget: Budget, totals: Mapping[str, sinter.TaskStats], running: list[tuple[int, int]]
) -> tuple[int, int] | None:
    """The task with the fewest batches in flight and the least done, and how many shots to give it."""
    options = []
    for index, task in enumerate(tasks):
        stats = totals.get(task.strong_id())
        flying = [shots for other, shots in running if other == index]
        share, done = budget.share_done(stats), stats.shots if stats else 0
        needed = min(budget.shots, math.ceil(done / share) if share else budget.shots) - done - sum(flying)
        size = min(4 * done, int(_BATCH_SECONDS * done / max(stats.seconds, 1e-6))) if stats else _FIRST_BATCH
        if share < 1 and (needed > 0 or not flying):
            options.append(
                (
                    len(flying),
                    share,
                    index,
                    min(max(min(size, max(needed, _FIRST_BATCH)), 1), budget.shots - done - sum(flying)),
                )
            )
    return min(options)[2:] if options else None
