"""Sample tasks on a Dask cluster."""

import math
import secrets
import threading
import time
from collections.abc import Generator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sinter
import stim

from ftmaps.decoding.decoders import compile_decoder
from ftmaps.studies.workers import Budget
from ftmaps.support.errors import FtmapsError, import_extra

_BATCH_SECONDS = 2.0
_FIRST_BATCH, _SHOTS_AT_ONCE = 128, 4096


@lru_cache(maxsize=4)
def _prepared(circuit: str, dem: str, decoder: str, thread: int) -> tuple[stim.Circuit, Any]:
    return stim.Circuit(circuit), compile_decoder(decoder, stim.DetectorErrorModel(dem))


def _sample_batch(texts: list[str], shots: int, seed: int) -> tuple[int, float]:
    """Runs on a worker, which may not start processes as Sinter would. Returns failures and seconds."""
    circuit, decoder = _prepared(*texts, threading.get_ident())
    start, sampler, failures = time.monotonic(), circuit.compile_detector_sampler(seed=seed), 0
    for done in range(0, shots, _SHOTS_AT_ONCE):
        events, truth = sampler.sample(min(_SHOTS_AT_ONCE, shots - done), separate_observables=True, bit_packed=True)
        guesses = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        failures += int(np.any(guesses != truth, axis=1).sum())
    return failures, time.monotonic() - start


def sample_remotely(
    tasks: Sequence[sinter.Task], budget: Budget, totals: Mapping[str, sinter.TaskStats], scheduler: str
) -> Generator[sinter.TaskStats, None, None]:
    """Yields each new batch once, however often Dask has to run it. The caller adds it to `totals`."""
    distributed = import_extra("distributed", "distributed")
    try:
        client = distributed.Client(scheduler, timeout=15)
    except (OSError, ValueError) as error:
        raise FtmapsError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from error
    deadline = math.inf if budget.seconds is None else time.monotonic() + budget.seconds
    with client:
        # Submitted and not scattered, so that the scheduler can replace them when a worker dies.
        texts = [client.submit(str.split, f"{t.circuit}\0{t.detector_error_model}\0{t.decoder}", "\0") for t in tasks]
        running: dict[Any, tuple[int, int]] = {}
        while time.monotonic() < deadline:
            slots = 2 * max(sum(client.nthreads().values()), 1)
            while len(running) < slots and (batch := _next_batch(tasks, budget, totals, list(running.values()))):
                running[client.submit(_sample_batch, texts[batch[0]], batch[1], secrets.randbits(63), pure=False)] = (
                    batch
                )
            if not running:
                return
            try:
                finished = distributed.wait(list(running), timeout=1, return_when="FIRST_COMPLETED").done
            except TimeoutError:
                continue
            for future in finished:
                try:
                    failures, seconds = future.result()
                except Exception as error:
                    raise FtmapsError(
                        f"a batch failed on the cluster: {error!r}. Is ftmaps installed there?"
                    ) from error
                index, shots = running.pop(future)
                task = tasks[index]
                yield sinter.TaskStats(task.strong_id(), task.decoder, task.json_metadata, shots, failures, 0, seconds)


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
